#!lua flags=allow-oom
-- Compare-and-set of a reclustering with its alerts, so that each alert is raised once.
local claim, sync, covered, covered_loads, covered_hits, answered, seconds, t, reclustering,
  digest, icl, snapshot = unpack(ARGV, 2, 13) -- then each alert and its place
local epoch, shown_epoch, shown, n, samples, hit_count =
  numbers('epoch', 'shown_epoch', 'shown', 'n', 'loads', 'hits')
if redis.call('HGET', state, 'claim') ~= claim or epoch ~= shown_epoch then return 0 end
local write = sync == '1' and redis.call or unsynced
local unshown = n > tonumber(covered)
local uncovered = unshown or samples > tonumber(covered_loads) or hit_count > tonumber(covered_hits)

-- The reclustering's own models are published, and are what a crash goes back to.
local published = {'shown', covered, 'shown_epoch', epoch + 1, 'shown_review', stamp,
  'shown_round', '', 'unshown_since', unshown and claim or '', 'target', ''}
for shard = 0, SHARDS - 1 do
  for _, part in ipairs({'band:' .. shard, '', 'icl:' .. shard, shard == 0 and icl or ''}) do
    published[#published + 1] = part
  end
end
-- But where online updates have gone further, readers keep their models and the reclustering in
-- the other slot, until an update has brought this one level.
local kept = {'review:' .. epoch % 2, ''}
if shown > tonumber(covered) then
  for i = 1, #published, 2 do
    kept[i], kept[i + 1] = published[i], redis.call('HGET', state, published[i]) or ''
  end
end
write('HSET', state, 'epoch', epoch + 1, 'review', stamp,
  'review:' .. (epoch + 1) % 2, reclustering,
  'digest', digest, 'reviewed', covered, 'reviewed_loads', covered_loads, 'reviewed_t', t,
  'reviewed_hits', covered_hits, 'answered', answered, 'review_seconds', seconds,
  'reviewed_at', stamp, 'fault', '', 'unreviewed_since', uncovered and claim or '',
  unpack(published))
unsynced('HSET', state, unpack(kept))
if sync == '1' then redis.call('HSET', state, 'saved', covered, 'saved_at', stamp) end

if t ~= '' then keep_snapshot(sync == '1', t, covered, snapshot) end
for i = 14, #ARGV, 2 do raise_alert(ARGV[i], ARGV[i + 1]) end
start_update()
return 1
