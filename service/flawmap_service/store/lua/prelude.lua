-- Shared by every script. For one on a stream, ARGV[1] is the stream's name. The names of its keys
-- and the constants in capitals come from store/scripts.py.
local time = redis.call('TIME')
local stamp = string.format('%d.%06d', time[1], time[2])
local now = tonumber(stamp)

local function numbers(...)
  local values = redis.call('HMGET', state, ...)
  for i = 1, #values do values[i] = tonumber(values[i]) or 0 end
  return unpack(values)
end

-- False once the stream has been deleted, even if another has taken its name.
local function is_stream(uid)
  return redis.call('HGET', state, 'uid') == uid
end

-- A hint, which a user with no right to the channel goes without.
local function wake(job)
  redis.pcall('PUBLISH', WAKE_CHANNEL, job .. ' ' .. ARGV[1])
end

-- A write that stays out of the append-only file and the replicas: for what follows from the logs.
-- A crash takes it back. Clear such a field with '', since HDEL would leave its copy on disk.
local function unsynced(...)
  pcall(redis.set_repl, redis.REPL_NONE)
  local reply = redis.call(...)
  pcall(redis.set_repl, redis.REPL_ALL)
  return reply
end
