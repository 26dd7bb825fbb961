#!lua flags=allow-oom
-- Compare-and-set of a stream's settings, which asks for a reclustering.
-- ARGV: name, uid, the settings as they were read, '1' if it must have no events, the new fields.
if not is_stream(ARGV[2]) then return 'gone' end
if redis.call('HGET', state, 'settings') ~= ARGV[3] then return 'changed' end
if ARGV[4] == '1' and numbers('n') > 0 then return 'in use' end
redis.call('HSET', state, unpack(ARGV, 5))
redis.call('HINCRBY', state, 'asked', 1)
wake('review')
wake('silence')
return 'done'
