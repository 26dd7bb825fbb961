#!lua flags=allow-oom
-- Compare-and-set of a stream's settings, which asks for a reclustering.
local uid, settings_read, must_be_empty, entry = unpack(ARGV, 2, 5) -- then the new fields
local refused = refusal(uid)
if refused then return refused end
if redis.call('HGET', state, 'settings') ~= settings_read then return 'changed' end
if must_be_empty == '1' and numbers('n') > 0 then return 'in use' end
redis.call('HSET', state, unpack(ARGV, 6))
add_to_journal(entry)
redis.call('HINCRBY', state, 'asked', 1)
wake('review')
wake('silence')
return 'done'
