-- Wake the workers for whatever waits, unless that was done a moment ago.
-- The fields that say "the workers know" are unsynced, so after a failover or a crash they can be
-- out of date. `reminded_at` is then old too, so the first append or read wakes the workers.
local REMINDER_SECONDS = 2

local function remind_workers(reminded_at)
  if math.abs(now - reminded_at) < REMINDER_SECONDS then return end
  unsynced('HSET', state, 'reminded_at', stamp)
  wake('events')
  local target, short = numbers('target', 'short')
  if target > 0 then wake(short == 1 and 'short-round' or 'round') end
end
