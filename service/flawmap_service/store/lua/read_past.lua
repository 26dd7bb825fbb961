#!lua flags=no-writes
-- The last reclustering kept from an event time or before. ARGV: name, that time.
local member = redis.call('ZRANGE', moments, ARGV[2], '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1]
return member and redis.call('HGET', past, member)
