#!lua flags=allow-oom
-- Compare-and-set of a reclustering with its alerts, so that each alert is raised once.
-- ARGV: name, uid, the epoch it follows, events covered, request answered, seconds taken,
-- the review, then its alerts.
local epoch, shown_epoch, n = numbers('epoch', 'shown_epoch', 'n')
if not is_stream(ARGV[2]) or epoch ~= tonumber(ARGV[3]) or epoch ~= shown_epoch then return 0 end

-- Two slots: readers keep the shown review until the workers have adopted the new one.
redis.call('HSET', state, 'epoch', epoch + 1, 'review:' .. (epoch + 1) % 2, ARGV[7],
  'reviewed', ARGV[4], 'answered', ARGV[5], 'review_seconds', ARGV[6], 'reviewed_at', now(),
  'fault', '')
if n == tonumber(ARGV[4]) then
  redis.call('HDEL', state, 'unreviewed_since')
else
  redis.call('HSET', state, 'unreviewed_since', now())
end
for i = 8, #ARGV do
  local id = redis.call('HINCRBY', state, 'alerts', 1)
  redis.call('HINCRBY', state, 'alerts:' .. cjson.decode(ARGV[i]).kind, 1)
  redis.call('XADD', alerts, string.format('%d-0', id), 'alert', ARGV[i])
end
if #ARGV > 7 then wake('alert') end
start_round()
return 1
