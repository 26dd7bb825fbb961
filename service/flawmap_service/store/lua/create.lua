#!lua
-- Create a stream, or replace the settings of one that has no events if asked to.
-- ARGV: name, uid, '1' to replace, then the fields of its settings. Returns the settings in force.
if redis.call('HSETNX', state, 'uid', ARGV[2]) == 1 or (ARGV[3] == '1' and numbers('n') == 0) then
  redis.call('HSET', state, unpack(ARGV, 4))
end
return redis.call('HGET', state, 'settings')
