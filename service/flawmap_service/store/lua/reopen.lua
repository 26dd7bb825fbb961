#!lua flags=allow-oom
-- Let a closed test take data again. Returns 0 if it was not closed.
local uid, entry = unpack(ARGV, 2)
local refused = refusal(uid)
if refused ~= 'closed' then return refused or 0 end
redis.call('HSET', state, 'closed', '')
-- A silence is timed from now, since no sender could be heard while the test was closed.
if math.max(numbers('last_event_at', 'last_other_at')) > 0 then
  redis.call('HSET', state, 'last_other_at', stamp)
end
wake('silence')
return add_to_journal(entry)
