#!lua flags=allow-oom
-- Compare-and-set of some bands' models at a round's target. The last band publishes the round.
-- ARGV: name, uid, round, arrival time of the last event read, then bands and their banks.
local round, target, finished, n, epoch, shown_epoch =
  numbers('round', 'target', 'finished', 'n', 'epoch', 'shown_epoch')
if not is_stream(ARGV[2]) or round ~= tonumber(ARGV[3]) or target == 0 then return 0 end

local banks = {}
for i = 5, #ARGV, 2 do
  banks[tonumber(ARGV[i])] = ARGV[i + 1]
  finished = bit.bor(finished, 2 ^ ARGV[i])
end
if finished < 2 ^ BANDS - 1 then
  for band, bank in pairs(banks) do redis.call('HSET', state, 'next:' .. band, bank) end
  redis.call('HSET', state, 'finished', finished)
  return 1
end

for band = 0, BANDS - 1 do
  local bank = banks[band] or redis.call('HGET', state, 'next:' .. band)
  redis.call('HSET', state, 'band:' .. band, bank)
end
redis.call('HSET', state, 'shown', target, 'shown_epoch', epoch)
if target == n then
  redis.call('HDEL', state, 'unshown_since')
elseif ARGV[4] ~= '' then
  redis.call('HSET', state, 'unshown_since', ARGV[4])
end
if epoch ~= shown_epoch then wake('review') end
start_round()
return 1
