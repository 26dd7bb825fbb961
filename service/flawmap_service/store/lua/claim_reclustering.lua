#!lua flags=allow-oom
-- Stamp the stream before reading its logs. For as long as the stamp stands, the logs are the ones
-- that were read. ARGV: name, then further fields to read.
-- Returns the stamp that this one replaces, then the state.
if redis.call('EXISTS', state) == 0 then return nil end
local replaced = redis.call('HGET', state, 'claim') or ''
local n, samples, hit_count = numbers('n', 'loads', 'hits')
unsynced('HSET', state, 'claim', stamp, 'seen', n + samples + hit_count, 'reminded_at', stamp)
return {replaced, read_state(state, {unpack(ARGV, 2)})}
