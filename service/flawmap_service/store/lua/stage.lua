#!lua
-- Write to a key that expires, so that a stream that is never finished leaves nothing behind.
-- KEYS: the key. ARGV: seconds to live, 1 if the key must exist, a command, its arguments.
if ARGV[2] == '1' and redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
redis.call(ARGV[3], KEYS[1], unpack(ARGV, 4))
return redis.call('EXPIRE', KEYS[1], ARGV[1])
