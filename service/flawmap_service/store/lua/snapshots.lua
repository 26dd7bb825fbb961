-- Snapshots of a stream's past: at most MOST_SNAPSHOTS, spread evenly over event time.
-- One that was written synced is also dropped synced, so a replica never has more than its primary.
-- A member of the sorted set is "STAMP N", followed by UNSYNCED if it was written so.
local UNSYNCED = ' unsynced'

local function is_synced(member)
  return member:sub(-#UNSYNCED) ~= UNSYNCED
end

local function drop_snapshot(member)
  local write = is_synced(member) and redis.call or unsynced
  write('ZREM', moments, member)
  write('HDEL', past, member)
end

-- The place of the snapshot whose neighbours are closest, among those that `may_go`. The first and
-- the last always stay.
local function most_crowded(members, times, may_go)
  local place, least_gap = nil, math.huge
  for i = 2, #members - 1 do
    local gap = times[i + 1] - times[i - 1]
    if gap < least_gap and may_go(members[i]) then place, least_gap = i, gap end
  end
  return place
end

-- A call that syncs nothing else drops an unsynced snapshot if it can, which spares the disk.
local function thin_by_spacing(sync)
  local found, members, times = redis.call('ZRANGE', moments, 0, -1, 'WITHSCORES'), {}, {}
  for i = 1, #found / 2 do members[i], times[i] = found[2 * i - 1], tonumber(found[2 * i]) end
  local function any() return true end
  local function is_free_to_drop(member) return sync or not is_synced(member) end
  while #members > MOST_SNAPSHOTS do
    local place = most_crowded(members, times, is_free_to_drop) or most_crowded(members, times, any)
    drop_snapshot(table.remove(members, place))
    table.remove(times, place)
  end
end

-- A replica of a format 2 store can hold thousands, too many to compare in one call.
local function thin_by_rank(count)
  local drops = math.min(count - 2 * MOST_SNAPSHOTS, 2 * MOST_SNAPSHOTS)
  for i = drops, 1, -1 do -- from the end, so that the ranks still to come do not move
    local rank = math.floor(i * (count - 1) / (drops + 1))
    drop_snapshot(redis.call('ZRANGE', moments, rank, rank)[1])
  end
end

local function keep_snapshot(sync, t, n, packed)
  local write = sync and redis.call or unsynced
  local member = stamp .. ' ' .. n .. (sync and '' or UNSYNCED)
  write('ZADD', moments, t, member)
  write('HSET', past, member, packed)
  local count = redis.call('ZCARD', moments)
  if count > 2 * MOST_SNAPSHOTS + 1 then
    thin_by_rank(count)
  elseif count > MOST_SNAPSHOTS then
    thin_by_spacing(sync)
  end
end
