-- Telling a producer's resend from new content. store/appending.py describes the records.
-- A seq is zero-padded text: a Lua number cannot hold 64 bits.
local STORED, DUPLICATE, TOO_MANY_PRODUCERS, RESTARTED, DOUBTFUL, GAP, UNCHECKED, CLOSED =
  0, 1, 2, 3, 4, 5, 6, 7
local RECEIPTS_A_PAGE = 64

-- A Client without a name draws one, and never comes back to it.
local function is_nameless(producer)
  local digits, suffix = string.match(producer, '^(%x*)(.*)')
  return #digits == 32 and (suffix == '' or suffix == '-loads' or suffix == '-hits')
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

-- The outcome for a message whose seq is not above its producer's highest, and has no receipt.
local function judge_old_seq(seq, highest, latest, kind, seq_has_receipt)
  if latest ~= '' then -- it has started again before, so its seqs are compared with its latest
    return seq <= latest and RESTARTED or STORED
  end
  if kind == 'new' or (seq_has_receipt and kind == 'lone') then return RESTARTED end
  if seq_has_receipt or seq < highest then return DOUBTFUL end
  return UNCHECKED -- its last message has no receipt, and is the likeliest to be resent
end

-- Decides a message's outcome, and records it if it is to be stored.
-- `kind` is 'empty', 'lone' (one row), 'batch', or 'new' once the logs are known to lack it.
local function judge(producer, seq, after, page, receipt, kind, most, is_closed)
  local record = redis.call('HGET', producers, producer)
  local highest, latest = string.match(record or '', '^(%d*)/?(%d*)')
  if record and highest < after then return is_closed and CLOSED or GAP end
  if seq == '' then return is_closed and CLOSED or STORED end

  local held, outcome = redis.call('HGET', receipts, page) or '', STORED
  if not record or seq <= highest then
    local known, same_seq = look_up(held .. (redis.call('HGET', old_receipts, page) or ''), receipt)
    if known or (record and kind == 'empty') then return DUPLICATE end
    if record then outcome = judge_old_seq(seq, highest, latest, kind, same_seq) end
  end
  if outcome == DOUBTFUL then return outcome end
  if is_closed then return outcome == UNCHECKED and outcome or CLOSED end
  if not record and redis.call('HLEN', producers) >= most and not make_room() then
    return TOO_MANY_PRODUCERS
  end

  redis.call('HSET', receipts, page, held:sub(-#receipt * RECEIPTS_A_PAGE) .. receipt)
  if outcome == UNCHECKED then return outcome end
  record = seq > highest and seq or highest
  if outcome == RESTARTED or latest ~= '' then record = record .. '/' .. seq end
  if is_nameless(producer) then record = record .. '@' .. time[1] end
  redis.call('HSET', producers, producer, record)
  return outcome
end
