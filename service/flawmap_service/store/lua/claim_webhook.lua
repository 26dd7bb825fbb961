#!lua flags=allow-oom
-- Take or renew the right to deliver a stream's alerts, so that APIs do not all post each one.
-- ARGV: name, uid, claimant, seconds.
if not is_stream(ARGV[2]) then return 0 end
local other = redis.call('HGET', state, 'webhook_owner') ~= ARGV[3]
if other and numbers('webhook_until') > now then return 0 end
unsynced('HSET', state, 'webhook_owner', ARGV[3], 'webhook_until', now + ARGV[4])
return 1
