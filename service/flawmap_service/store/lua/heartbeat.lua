#!lua flags=allow-oom
-- Keep a worker on the roster, drop the silent ones, and return those that remain.
-- KEYS: the roster. ARGV: worker, seconds to live (0 to leave).
local time = redis.call('TIME')
local now = time[1] + time[2] / 1e6
local changes = redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
changes = changes + redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
if changes > 0 then redis.call('PUBLISH', WAKE_CHANNEL, 'roster ') end
return redis.call('ZRANGE', KEYS[1], 0, -1)
