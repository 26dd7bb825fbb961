#!lua flags=allow-oom
-- Raise the one alert of a silence, if it still lasts. ARGV: name, uid, the alert.
local silence, alerted, event_at, other_at =
  numbers('silence', 'silent_since', 'last_event_at', 'last_other_at')
local heard = math.max(event_at, other_at)
if not is_stream(ARGV[2]) or (redis.call('HGET', state, 'closed') or '') ~= '' then return 0 end
if silence == 0 or now - heard <= silence or alerted == heard then return 0 end
redis.call('HSET', state, 'silent_since', heard)
raise_alert(ARGV[3], '')
return 1
