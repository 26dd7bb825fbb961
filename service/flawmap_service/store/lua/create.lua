#!lua
-- Create a stream, or replace the settings of one that has no events if asked to.
-- ARGV: name, uid, settings, warmup, '1' to replace. Returns the settings in force.
local absent = redis.call('EXISTS', state) == 0
if absent or (ARGV[5] == '1' and numbers('n') == 0) then
  redis.call('HSET', state, 'uid', ARGV[2], 'settings', ARGV[3], 'warmup', ARGV[4])
end
return redis.call('HGET', state, 'settings')
