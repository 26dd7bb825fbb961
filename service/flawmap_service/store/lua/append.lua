#!lua
-- Store a group of messages. An entry's id is the count of rows up to its end.
-- ARGV: name, most producers, then for each message: column mask, count, rows, samples of the load,
-- and its producer; if it has one, also the five that `judge` takes after it.
-- Returns nil for an unknown stream. Otherwise its uid, its size before, the workers' lag, then for
-- each message the stream's size after it and its outcome. It stops at a DOUBTFUL one.
local uid = redis.call('HGET', state, 'uid')
if not uid then return nil end
local n, samples, shown, target, epoch, warmup, silence, event_at, other_at, unshown, unreviewed,
  seen = numbers('n', 'loads', 'shown', 'target', 'epoch', 'warmup', 'silence', 'last_event_at',
    'last_other_at', 'unshown_since', 'unreviewed_since', 'seen')
local before, parts, parts_mask, size, load_parts = n, {}, nil, 0, {}
local reviewer_waits = seen == n + samples

local function write_entry()
  if #parts == 0 then return end
  local rows = #parts == 1 and parts[1] or table.concat(parts)
  redis.call('XADD', log, string.format('%d-0', n), 'mask', parts_mask, 'at', stamp, 'rows', rows)
  parts, size = {}, 0
end

local reply, i, outcome = {uid, before, 0}, 3, STORED
while i < #ARGV and outcome ~= DOUBTFUL do
  local mask, count, rows, load_rows, producer = unpack(ARGV, i, i + 4)
  i, outcome = i + 5, STORED
  if producer ~= '' then
    local seq, after, page, receipt, kind = unpack(ARGV, i, i + 4)
    i, outcome = i + 5, judge(producer, seq, after, page, receipt, kind, tonumber(ARGV[2]))
  end
  if outcome == STORED or outcome == RESTARTED then
    if count ~= '0' then
      if mask ~= parts_mask or size + #rows > 65536 then write_entry() end
      parts[#parts + 1], parts_mask, size, n = rows, mask, size + #rows, n + count
    end
    if load_rows ~= '' then load_parts[#load_parts + 1] = load_rows end
  end
  reply[#reply + 1] = n
  reply[#reply + 1] = outcome
end
write_entry()

local changes = n > before and {'n', n, 'last_event_at', stamp} or {'last_other_at', stamp}
local function change(field, value)
  changes[#changes + 1] = field
  changes[#changes + 1] = value
end
if #load_parts > 0 then
  local rows = table.concat(load_parts)
  samples = samples + #rows / 16
  redis.call('XADD', loads, string.format('%d-0', samples), 'mask', 0, 'at', stamp, 'rows', rows)
  change('loads', samples)
end
if n > before or #load_parts > 0 then
  if epoch > 0 or n >= warmup then
    if n > before and unshown == 0 then change('unshown_since', stamp) end
    if unreviewed == 0 then
      change('unreviewed_since', stamp)
      reviewer_waits = true
    end
  end
  if epoch == 0 and before < warmup and n >= warmup then
    wake('review')
  elseif reviewer_waits then
    wake('events')
  end
end
redis.call('HSET', state, unpack(changes))
if epoch > 0 and target == 0 and n - shown >= SHORT_ROUND_EVENTS then start_round() end

local heard = math.max(event_at, other_at)
if silence > 0 and now - heard > silence then
  if heard > 0 then
    redis.call('XADD', outages, 'MAXLEN', MOST_OUTAGES, '*', 'kind', 'silent', 'start', heard,
      'end', stamp, 'message', 'No message came.')
  end
  wake('silence')
end
reply[3] = n - shown
return reply
