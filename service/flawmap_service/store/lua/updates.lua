-- An online update takes every shard of K to one target, so that their ICL values compare.
-- A short one is left until a reader wants it. Starting one drops the unfinished update, if any.
-- A backlog of more than one update is left to a reclustering, which must read it in any case.
local function start_update()
  local n, wanted, epoch, covered, shown_epoch, shown =
    numbers('n', 'wanted', 'epoch', 'reviewed', 'shown_epoch', 'shown')
  local adopting = epoch ~= shown_epoch
  local short = n - (adopting and covered or shown) < SHORT_UPDATE_EVENTS
  if epoch == 0 or not adopting and (shown == n or short and wanted <= shown) then
    unsynced('HSET', state, 'target', '')
    return
  end
  if not adopting and n - shown > UPDATE_EVENTS then
    unsynced('HSET', state, 'target', '')
    wake('review')
    return
  end
  local start = math.max(shown, covered) -- with a backlog, new models are only published
  local target = n - start > UPDATE_EVENTS and start or n
  unsynced('HSET', state, 'round', stamp, 'target', target,
    'short', short and 1 or 0, 'finished', 0)
  wake(short and 'short-round' or 'round')
end
