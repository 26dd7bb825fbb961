#!lua flags=allow-oom
-- Keep the report of the closing that is in force, unless one is kept already.
-- Returns the one that stands, or nil if the test has been reopened or deleted meanwhile.
local uid, closing, report = unpack(ARGV, 2)
if not is_stream(uid) or redis.call('HGET', state, 'closed') ~= closing then return nil end
local id = string.format('%d', cjson.decode(closing).id)
redis.call('HSETNX', reports, id, report)
return redis.call('HGET', reports, id)
