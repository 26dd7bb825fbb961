#!lua flags=allow-oom
-- Set fields of a stream that still exists, and ask for a reclustering if told to.
-- ARGV: name, uid, '1' to ask, then fields and values. Returns the number of that request.
if not is_stream(ARGV[2]) then return nil end
if #ARGV > 3 then redis.call('HSET', state, unpack(ARGV, 4)) end
if ARGV[3] ~= '1' then return 0 end
wake('review')
return redis.call('HINCRBY', state, 'asked', 1)
