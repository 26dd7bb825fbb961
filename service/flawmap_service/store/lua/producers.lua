-- Telling a producer's resend from new content. store/appending.py describes the records.
-- A seq is zero-padded text: a Lua number cannot hold 64 bits.
local STORED, DUPLICATE, TOO_MANY_PRODUCERS, RESTARTED, DOUBTFUL, GAP, UNCHECKED = 0, 1, 2, 3, 4, 5, 6
local RECEIPTS_A_PAGE = 64

-- A Client without a name draws one, and never comes back to it.
local function is_nameless(producer)
  return #string.match(producer, '^%x*') == 32 and (#producer == 32 or producer:sub(33) == '-loads')
end

-- Frees the slots of the older half of the nameless. Their receipts still catch a resend.
local function make_room()
  local records, nameless = redis.call('HGETALL', producers), {}
  for i = 1, #records, 2 do
    if is_nameless(records[i]) then
      nameless[#nameless + 1] = {records[i], tonumber(string.match(records[i + 1], '@(%d+)')) or 0}
    end
  end
  table.sort(nameless, function(a, b) return a[2] < b[2] end)
  for i = 1, math.ceil(#nameless / 2) do redis.call('HDEL', producers, nameless[i][1]) end
  return #nameless > 0
end

-- Whether these receipts hold this one, and whether they hold any for its seq.
local function look_up(held, receipt)
  local same_seq = false
  for i = 1, #held, #receipt do
    if held:sub(i, i + #receipt - 1) == receipt then return true, true end
    same_seq = same_seq or held:byte(i) == receipt:byte(1)
  end
  return false, same_seq
end

-- `kind` is 'empty', 'lone' (one event), 'batch', or 'new' once the log is known to lack it.
local function judge(producer, seq, after, page, receipt, kind, most)
  local record = redis.call('HGET', producers, producer)
  local highest, latest = string.match(record or '', '^(%d*)/?(%d*)')
  if record and highest < after then return GAP end
  if seq == '' then return STORED end
  local held, outcome = redis.call('HGET', receipts, page) or '', STORED
  if not record or seq <= highest then
    local known, same_seq = look_up(held .. (redis.call('HGET', old_receipts, page) or ''), receipt)
    if known or record and kind == 'empty' then return DUPLICATE end
    if not record then
      if redis.call('HLEN', producers) >= most and not make_room() then return TOO_MANY_PRODUCERS end
    elseif latest == '' and kind ~= 'new' and not (same_seq and kind == 'lone') then
      if same_seq or seq < highest then return DOUBTFUL end
      outcome = UNCHECKED -- its last message has no receipt, and is the likeliest to be resent
    elseif latest == '' or seq <= latest then
      outcome = RESTARTED
    end
  end
  redis.call('HSET', receipts, page, held:sub(-#receipt * RECEIPTS_A_PAGE) .. receipt)
  if outcome == UNCHECKED then return outcome end
  record = seq > highest and seq or highest
  if outcome == RESTARTED or latest ~= '' then record = record .. '/' .. seq end
  if is_nameless(producer) then record = record .. '@' .. time[1] end
  redis.call('HSET', producers, producer, record)
  return outcome
end
