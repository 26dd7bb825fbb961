#!lua flags=allow-oom
-- Record something that has gone wrong, unless the same was recorded within a minute.
-- ARGV: name, kind, seconds since it began and since it ended, message.
if redis.call('EXISTS', state) == 0 then return 0 end
local kind, began, ended, message = unpack(ARGV, 2)
local notices = cjson.decode(redis.call('HGET', state, 'notices') or '{}')
local last = notices[kind]
if last and last[2] == message and now - last[1] < 60 then return 0 end
notices[kind] = {now, message}
redis.call('HSET', state, 'notices', cjson.encode(notices))
redis.call('XADD', outages, 'MAXLEN', MOST_OUTAGES, '*', 'kind', kind, 'start', now - began,
  'end', now - ended, 'message', message)
return 1
