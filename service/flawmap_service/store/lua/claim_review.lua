#!lua flags=allow-oom
-- Stamp the stream before reading its logs. For as long as the stamp stands, the logs are the ones
-- that were read. ARGV: name, then further fields to read.
-- Returns the stamp that this one replaces, then the state.
if redis.call('EXISTS', state) == 0 then return nil end
local replaced = redis.call('HGET', state, 'claim') or ''
local n, samples = numbers('n', 'loads')
unsynced('HSET', state, 'claim', stamp, 'seen', n + samples)
return {replaced, read_state(state, {unpack(ARGV, 2)})}
