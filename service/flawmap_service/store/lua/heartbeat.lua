#!lua flags=allow-oom
-- Keep a worker on the roster, drop the silent ones, and return those that remain.
-- KEYS: the roster. ARGV: worker, seconds to live (0 to leave).
local changes = unsynced('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
changes = changes + unsynced('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
if changes > 0 then wake('roster') end
return redis.call('ZRANGE', KEYS[1], 0, -1)
