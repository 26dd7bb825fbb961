#!lua flags=allow-oom
-- Read a stream once its models cover the events that a reader wants, and ask for an online
-- update if they do not.
-- ARGV: name, how many ('' for all now stored), seconds that an update may take, more fields.
-- Returns the state, or else the count of events to ask again for.
local n, shown, epoch, target, uncovered_since, reminded_at =
  numbers('n', 'shown', 'epoch', 'target', 'unreviewed_since', 'reminded_at')
if uncovered_since > 0 or target > 0 then remind_workers(reminded_at) end
local wanted = math.min(tonumber(ARGV[2]) or n, n)
if epoch > 0 and shown < wanted and n - shown < SHORT_UPDATE_EVENTS then
  if ARGV[2] == '' then
    unsynced('HSET', state, 'wanted', n)
    if target == 0 then start_update() end
  end
  if now - numbers('round') < tonumber(ARGV[3]) then return wanted end
end
return read_state(state, {unpack(ARGV, 4)})
