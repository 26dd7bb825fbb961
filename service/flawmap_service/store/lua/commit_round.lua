#!lua flags=allow-oom
-- Compare-and-set of some bands' models at a round's target. The last band publishes the round.
-- ARGV: name, round, arrival time of the last event read, then for each band: its number, its
-- bank and its ICL values.
local target, finished, n, epoch, shown_epoch =
  numbers('target', 'finished', 'n', 'epoch', 'shown_epoch')
if redis.call('HGET', state, 'round') ~= ARGV[2] or target == 0 then return 0 end

local bands = {}
for i = 4, #ARGV, 3 do
  bands[tonumber(ARGV[i])] = {ARGV[i + 1], ARGV[i + 2]}
  finished = bit.bor(finished, 2 ^ ARGV[i])
end
if finished < 2 ^ BANDS - 1 then
  for band, made in pairs(bands) do
    unsynced('HSET', state, 'next:' .. band, made[1], 'next-icl:' .. band, made[2])
  end
  unsynced('HSET', state, 'finished', finished)
  return 1
end

for band = 0, BANDS - 1 do
  local made = bands[band] or redis.call('HMGET', state, 'next:' .. band, 'next-icl:' .. band)
  unsynced('HSET', state, 'band:' .. band, made[1], 'icl:' .. band, made[2], 'next:' .. band, '')
end
unsynced('HSET', state, 'shown', target, 'shown_round', ARGV[2], 'shown_epoch', epoch,
  'shown_review', redis.call('HGET', state, 'review') or '')
if target == n then
  unsynced('HSET', state, 'unshown_since', '')
elseif ARGV[3] ~= '' then
  unsynced('HSET', state, 'unshown_since', ARGV[3])
end
if epoch ~= shown_epoch then wake('review') end
start_round()
return 1
