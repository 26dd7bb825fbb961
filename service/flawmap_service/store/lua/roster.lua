#!lua flags=no-writes
-- How many workers have a current heartbeat. KEYS: the roster.
return redis.call('ZCOUNT', KEYS[1], stamp, '+inf')
