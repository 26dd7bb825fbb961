#!lua flags=allow-oom
-- Note a look at a stream that has no reclustering to publish yet.
local claim, covered, covered_loads, covered_hits, answered, load_curve, digest = unpack(ARGV, 2)
if redis.call('HGET', state, 'claim') ~= claim or numbers('epoch') > 0 then return 0 end
unsynced('HSET', state, 'reviewed', covered, 'reviewed_loads', covered_loads,
  'reviewed_hits', covered_hits, 'answered', answered, 'reviewed_at', stamp,
  'early_load', load_curve, 'digest', digest, 'fault', '')
local n, samples, hit_count, asked = numbers('n', 'loads', 'hits', 'asked')
if n + samples + hit_count + asked > covered + covered_loads + covered_hits + answered then
  wake('review')
else
  unsynced('HSET', state, 'unreviewed_since', '')
end
return 1
