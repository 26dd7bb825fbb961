#!lua
-- Store a group of messages, all or none. An entry's id is the count of events up to its end.
-- ARGV: name, most producers, then for each message: producer, seq, column mask, count, rows.
-- Returns nil for an unknown stream. Otherwise the workers' lag, then for each message the
-- stream's total after it and 0 (stored), 1 (duplicate) or 2 (too many producers).
if redis.call('EXISTS', state) == 0 then return nil end
local n, shown, epoch, warmup = numbers('n', 'shown', 'epoch', 'warmup')
local before, arrival = n, now()
local parts, parts_mask, size = {}, nil, 0

local function write_entry()
  if #parts == 0 then return end
  local rows = #parts == 1 and parts[1] or table.concat(parts)
  redis.call('XADD', log, string.format('%d-0', n), 'mask', parts_mask, 'at', arrival, 'rows', rows)
  parts, size = {}, 0
end

-- seq is zero-padded text: a Lua number cannot hold 64 bits.
local function verdict(producer, seq)
  if producer == '' then return 0 end
  local highest = redis.call('HGET', producers, producer)
  if highest and seq <= highest then return 1 end
  if not highest and redis.call('HLEN', producers) >= tonumber(ARGV[2]) then return 2 end
  redis.call('HSET', producers, producer, seq)
  return 0
end

local reply = {0}
for i = 3, #ARGV, 5 do
  local outcome, mask, count, rows = verdict(ARGV[i], ARGV[i + 1]), unpack(ARGV, i + 2, i + 4)
  if outcome == 0 and count ~= '0' then
    if mask ~= parts_mask or size + #rows > 65536 then write_entry() end
    parts[#parts + 1], parts_mask, size, n = rows, mask, size + #rows, n + count
  end
  reply[#reply + 1] = n
  reply[#reply + 1] = outcome
end
write_entry()

if n > before then
  redis.call('HSET', state, 'n', n)
  if n >= warmup then
    redis.call('HSETNX', state, 'unshown_since', arrival)
    if redis.call('HSETNX', state, 'unreviewed_since', arrival) == 1 then wake('review') end
    if epoch > 0 and redis.call('HEXISTS', state, 'target') == 0 then start_round() end
  end
end
reply[1] = n - shown
return reply
