#!lua flags=allow-oom
-- Save the survey, then trim what retention allows and every consumer has passed.
-- ARGV: name, uid, events covered, the survey.
local saved, n, reviewed, shown = numbers('checkpoint', 'n', 'reviewed', 'shown')
local covered = tonumber(ARGV[3])
if not is_stream(ARGV[2]) or covered < saved or covered > reviewed then return 0 end
redis.call('SET', checkpoint, ARGV[4])
redis.call('HSET', state, 'checkpoint', covered)

local retain = cjson.decode(redis.call('HGET', state, 'settings')).retain_events
if retain == cjson.null then return 1 end
local passed = math.min(covered, shown, n - retain)
if passed > 0 then
  local last = redis.call('XREVRANGE', log, string.format('%d-0', passed), '-', 'COUNT', 1)[1]
  if last then
    redis.call('XTRIM', log, 'MINID', string.format('%d-0', passed + 1))
    redis.call('HSET', state, 'first', string.match(last[1], '%d+'))
  end
end
return 1
