#!lua flags=allow-oom
-- Replace the graded examples, and ask for a reclustering.
local uid, examples, entry = unpack(ARGV, 2)
local refused = refusal(uid)
if refused then return refused end
redis.call('HSET', state, 'examples', examples)
redis.call('HINCRBY', state, 'asked', 1)
wake('review')
return add_to_journal(entry)
