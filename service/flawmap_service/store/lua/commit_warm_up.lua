#!lua flags=allow-oom
-- Note a look at a stream that has no review to publish yet.
-- ARGV: name, claim, events covered, samples covered, request answered, the load curve, a digest.
if redis.call('HGET', state, 'claim') ~= ARGV[2] or numbers('epoch') > 0 then return 0 end
unsynced('HSET', state, 'reviewed', ARGV[3], 'reviewed_loads', ARGV[4], 'answered', ARGV[5],
  'reviewed_at', stamp, 'early_load', ARGV[6], 'digest', ARGV[7], 'fault', '')
local n, samples, asked = numbers('n', 'loads', 'asked')
if n + samples + asked > ARGV[3] + ARGV[4] + ARGV[5] then wake('review') end
return 1
