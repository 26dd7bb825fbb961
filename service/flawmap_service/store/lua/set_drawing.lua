#!lua
-- ARGV: name, uid, the drawing or '' for none.
if not is_stream(ARGV[2]) then return nil end
local version = redis.call('HINCRBY', state, 'notebook', 1)
if ARGV[3] == '' then redis.call('DEL', drawing) else redis.call('SET', drawing, ARGV[3]) end
return redis.call('HSET', state, 'drawing', ARGV[3] == '' and 0 or version)
