-- Shared by every script on a stream. KEYS are its StreamKeys and ARGV[1] is its name.
-- WAKE_CHANNEL, BANDS and ROUND_EVENTS come from store/scripts.py.
local state, log, producers, alerts, checkpoint = unpack(KEYS)

local function now()
  local time = redis.call('TIME')
  return time[1] + time[2] / 1e6
end

local function numbers(...)
  local values = redis.call('HMGET', state, ...)
  for i = 1, #values do values[i] = tonumber(values[i]) or 0 end
  return unpack(values)
end

-- False once the stream has been deleted, even if another has taken its name.
local function is_stream(uid)
  return redis.call('HGET', state, 'uid') == uid
end

local function wake(job)
  redis.call('PUBLISH', WAKE_CHANNEL, job .. ' ' .. ARGV[1])
end

-- A round takes every band of K to one target, so that their ICL values compare.
-- Starting one drops the unfinished round, if any.
local function start_round()
  redis.call('HDEL', state, 'finished')
  local n, epoch, reviewed, shown_epoch, shown =
    numbers('n', 'epoch', 'reviewed', 'shown_epoch', 'shown')
  if epoch == 0 or (epoch == shown_epoch and shown == n) then
    redis.call('HDEL', state, 'target')
    return
  end
  redis.call('HINCRBY', state, 'round', 1)
  redis.call('HSET', state, 'target', math.min(n, math.max(shown, reviewed) + ROUND_EVENTS))
  wake('round')
end
