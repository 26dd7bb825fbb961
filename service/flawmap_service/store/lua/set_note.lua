#!lua flags=allow-oom
-- Change some of what is written about a zone. `changes` is JSON; `entry` may be ''.
local uid, field, changes, entry = unpack(ARGV, 2)
local refused = refusal(uid)
if refused then return refused end
local note = cjson.decode(redis.call('HGET', notebook, field) or '{}')
for key, value in pairs(cjson.decode(changes)) do note[key] = value end
redis.call('HSET', notebook, field, cjson.encode(note))
if entry ~= '' then add_to_journal(entry) end
return redis.call('HINCRBY', state, 'notebook', 1)
