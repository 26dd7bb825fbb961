-- A round takes every band of K to one target, so that their ICL values compare.
-- A short one is left until a reader wants it. Starting one drops the unfinished round, if any.
local function start_round()
  local n, wanted, epoch, reviewed, shown_epoch, shown =
    numbers('n', 'wanted', 'epoch', 'reviewed', 'shown_epoch', 'shown')
  local adopting = epoch ~= shown_epoch
  local short = n - (adopting and reviewed or shown) < SHORT_ROUND_EVENTS
  if epoch == 0 or not adopting and (shown == n or short and wanted <= shown) then
    unsynced('HSET', state, 'target', '')
    return
  end
  local target = math.min(n, math.max(shown, reviewed) + ROUND_EVENTS)
  unsynced('HSET', state, 'round', stamp, 'target', target, 'short', short and 1 or 0, 'finished', 0)
  wake(short and 'short-round' or 'round')
end
