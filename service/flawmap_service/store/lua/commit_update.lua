#!lua flags=allow-oom
-- Compare-and-set of some shards' models at an update's target. The last shard publishes them.
-- ARGV: name, update, arrival time of the last event read, then for each shard: its number, its
-- models and its ICL values.
local target, finished, n, epoch, shown_epoch =
  numbers('target', 'finished', 'n', 'epoch', 'shown_epoch')
if redis.call('HGET', state, 'round') ~= ARGV[2] or target == 0 then return 0 end

local shards = {}
for i = 4, #ARGV, 3 do
  shards[tonumber(ARGV[i])] = {ARGV[i + 1], ARGV[i + 2]}
  finished = bit.bor(finished, 2 ^ ARGV[i])
end
if finished < 2 ^ SHARDS - 1 then
  for shard, made in pairs(shards) do
    unsynced('HSET', state, 'next:' .. shard, made[1], 'next-icl:' .. shard, made[2])
  end
  unsynced('HSET', state, 'finished', finished)
  return 1
end

for shard = 0, SHARDS - 1 do
  local made = shards[shard] or redis.call('HMGET', state, 'next:' .. shard, 'next-icl:' .. shard)
  unsynced('HSET', state, 'band:' .. shard, made[1], 'icl:' .. shard, made[2], 'next:' .. shard, '')
end
unsynced('HSET', state, 'shown', target, 'shown_round', ARGV[2], 'shown_epoch', epoch,
  'shown_review', redis.call('HGET', state, 'review') or '')
if target == n then
  unsynced('HSET', state, 'unshown_since', '')
elseif ARGV[3] ~= '' then
  unsynced('HSET', state, 'unshown_since', ARGV[3])
end
if epoch ~= shown_epoch then wake('review') end
start_update()
return 1
