#!lua flags=allow-oom
-- Save the survey, then trim what retention allows and no worker can need again.
-- ARGV: name, claim, events covered, samples of the load covered, the survey.
local RECEIPT_PAGES = 8192 -- under retention, from this many to twice as many are kept
if redis.call('HGET', state, 'claim') ~= ARGV[2] then return 0 end
redis.call('SET', checkpoint, ARGV[5])
redis.call('HSET', state, 'checkpoint', ARGV[3], 'checkpoint_loads', ARGV[4])

local retain = cjson.decode(redis.call('HGET', state, 'settings')).retain_events
if retain == cjson.null then return 1 end

local function trim(key, field, passed)
  if passed <= 0 then return end
  local last = redis.call('XREVRANGE', key, string.format('%d-0', passed), '-', 'COUNT', 1)[1]
  if last then
    redis.call('XTRIM', key, 'MINID', string.format('%d-0', passed + 1))
    redis.call('HSET', state, field, string.match(last[1], '%d+'))
  end
end

local n, samples, saved, shown = numbers('n', 'loads', 'saved', 'shown')
trim(log, 'first', math.min(ARGV[3], saved, shown, n - retain))
trim(loads, 'first_load', math.min(ARGV[4], samples - retain))
if redis.call('HLEN', receipts) >= RECEIPT_PAGES then redis.call('RENAME', receipts, old_receipts) end
return 1
