-- Keep a past review, and drop those whose neighbours are closest, so that the rest stay evenly
-- spread. The drops are unsynced: what a crash brings back fills the gaps that it leaves.
local function keep_moment(write, t, n, review)
  local member = stamp .. ' ' .. n
  write('ZADD', moments, t, member)
  write('HSET', past, member, review)
  if redis.call('ZCARD', moments) <= MOST_MOMENTS then return end
  local found, members, times = redis.call('ZRANGE', moments, 0, -1, 'WITHSCORES'), {}, {}
  for i = 1, #found / 2 do members[i], times[i] = found[2 * i - 1], tonumber(found[2 * i]) end
  while #members > MOST_MOMENTS do
    local closest = 2
    for i = 3, #members - 1 do
      if times[i + 1] - times[i - 1] < times[closest + 1] - times[closest - 1] then closest = i end
    end
    unsynced('ZREM', moments, members[closest])
    unsynced('HDEL', past, table.remove(members, closest))
    table.remove(times, closest)
  end
end
