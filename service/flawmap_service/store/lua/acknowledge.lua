#!lua flags=allow-oom
-- Acknowledge an alert, unless somebody has. ARGV: name, uid, its id, JSON without the time.
-- Returns the acknowledgement that stands, or nil if there is no such alert.
local id, field = tonumber(ARGV[3]), 'acknowledged:' .. ARGV[3]
if not is_stream(ARGV[2]) or id < 1 or id > numbers('alerts') then return nil end
if redis.call('HSETNX', notebook, field, ARGV[4]:sub(1, -2) .. ',"at":' .. stamp .. '}') == 1 then
  redis.call('ZREM', alarms, ARGV[3])
  redis.call('HSET', state, 'unacknowledged', redis.call('ZCARD', alarms))
  redis.call('HINCRBY', state, 'notebook', 1)
end
return redis.call('HGET', notebook, field)
