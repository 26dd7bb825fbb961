#!lua flags=allow-oom
-- Save the stream state, then trim what retention allows and no worker can need again.
local claim, covered, covered_loads, covered_hits, packed = unpack(ARGV, 2)
local RECEIPT_PAGES = 8192 -- under retention, from this many to twice as many are kept
local TRIMMED_ENTRIES = 100000 -- the most that one call frees from a log; the next frees more

if redis.call('HGET', state, 'claim') ~= claim then return 0 end
redis.call('SET', checkpoint, packed)
redis.call('HSET', state, 'checkpoint', covered, 'checkpoint_loads', covered_loads,
  'checkpoint_hits', covered_hits)

local retain = cjson.decode(redis.call('HGET', state, 'settings')).retain_events
if retain == cjson.null then return 1 end

-- Drop the entries that end at or before row `passed`, and note in `field` where the log starts.
local function trim(key, field, passed)
  if passed <= 0 then return end
  local last = redis.call('XREVRANGE', key, string.format('%d-0', passed), '-', 'COUNT', 1)[1]
  if not last then return end
  redis.call('HSET', state, field, math.max(numbers(field), tonumber(string.match(last[1], '%d+'))))
  -- Only the approximate form takes a limit. The exact form then finishes a short job.
  local first_kept = string.format('%d-0', passed + 1)
  if redis.call('XTRIM', key, 'MINID', '~', first_kept, 'LIMIT', TRIMMED_ENTRIES) < TRIMMED_ENTRIES / 2 then
    redis.call('XTRIM', key, 'MINID', first_kept)
  end
end

local n, samples, hit_count, saved, shown = numbers('n', 'loads', 'hits', 'saved', 'shown')
trim(log, 'first', math.min(covered, saved, shown, n - retain))
trim(loads, 'first_load', math.min(covered_loads, samples - retain))
trim(hits, 'first_hit', math.min(covered_hits, hit_count - retain))
if redis.call('HLEN', receipts) >= RECEIPT_PAGES then
  redis.call('UNLINK', old_receipts) -- frees it in the background, which RENAME would not
  redis.call('RENAME', receipts, old_receipts)
end
return 1
