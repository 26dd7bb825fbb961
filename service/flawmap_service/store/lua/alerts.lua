-- `place` is JSON, or ''. An alarm is an alert that stays in view until it is acknowledged.
local function raise_alert(text, place)
  local alert, id = cjson.decode(text), redis.call('HINCRBY', state, 'alerts', 1)
  redis.call('HINCRBY', state, 'alerts:' .. alert.kind, 1)
  redis.call('XADD', alerts, string.format('%d-0', id), 'alert', text, 'place', place)
  if alert.grade == 'critical' or alert.kind == 'silent' then
    redis.call('ZADD', alarms, id, id)
    redis.call('HINCRBY', state, 'unacknowledged', 1)
  end
  if alert.kind == 'merged' then
    redis.call('HSET', notebook, 'heir:' .. alert.cluster, alert.related[1])
    redis.call('HINCRBY', state, 'notebook', 1)
  end
  wake('alert')
end
