#!lua flags=allow-oom
-- Change some of what is written about a zone. ARGV: name, uid, the notebook's field, JSON.
if not is_stream(ARGV[2]) then return nil end
local note = cjson.decode(redis.call('HGET', notebook, ARGV[3]) or '{}')
for key, value in pairs(cjson.decode(ARGV[4])) do note[key] = value end
redis.call('HSET', notebook, ARGV[3], cjson.encode(note))
return redis.call('HINCRBY', state, 'notebook', 1)
