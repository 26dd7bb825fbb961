-- A failover can lose alerts that receivers have already seen. So on another server the ids go on
-- from the time in milliseconds, which no earlier id has reached.
local function next_alert_id()
  note_first_server()
  local last, server = numbers('alerts'), this_server()
  local id = last + 1
  local is_same = server ~= UNKNOWN_SERVER and server == redis.call('HGET', state, 'server')
  if server ~= ONLY_SERVER and not is_same then
    id = math.max(id, math.floor(now * 1000))
    redis.call('HSET', state, 'server', server)
    redis.call('HINCRBY', state, 'skipped_ids', string.format('%d', id - last - 1))
  end
  id = string.format('%d', id)
  redis.call('HSET', state, 'alerts', id)
  return id
end

-- `place` is JSON, or ''. An alarm is an alert that stays in view until it is acknowledged.
local function raise_alert(text, place)
  local alert, id = cjson.decode(text), next_alert_id()
  redis.call('HINCRBY', state, 'alerts:' .. alert.kind, 1)
  redis.call('XADD', alerts, id .. '-0', 'alert', text, 'place', place)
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
