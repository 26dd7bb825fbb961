#!lua
-- Create a stream unless it exists. ARGV: name, uid, then the fields of its settings.
-- Returns 1 if it was created.
if redis.call('HSETNX', state, 'uid', ARGV[2]) == 0 then return 0 end
redis.call('HSET', state, unpack(ARGV, 3))
return 1
