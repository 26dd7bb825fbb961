#!lua flags=no-writes
-- The store's clock, which all processes share, then the fields named in ARGV after the name.
local values = redis.call('HMGET', state, unpack(ARGV, 2))
table.insert(values, 1, tostring(now()))
return values
