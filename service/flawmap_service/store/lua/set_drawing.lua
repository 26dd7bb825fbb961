#!lua
-- Replace the drawing. `picture` is '' for none.
local uid, picture, entry = unpack(ARGV, 2)
local refused = refusal(uid)
if refused then return refused end
local version = redis.call('HINCRBY', state, 'notebook', 1)
if picture == '' then redis.call('DEL', drawing) else redis.call('SET', drawing, picture) end
redis.call('HSET', state, 'drawing', picture == '' and 0 or version)
return add_to_journal(entry)
