#!lua flags=allow-oom
-- Close a test. `signature` is a JSON object, to which the entry's id and the time are added.
local uid, signature, entry = unpack(ARGV, 2)
local refused = refusal(uid)
if refused then return refused end
local id = add_to_journal(entry)
redis.call('HSET', state, 'closed', string.format('{"id":%d,"at":%s,', id, stamp) .. signature:sub(2))

-- A silence is otherwise recorded by the message that ends it, and none will come.
local silence, event_at, other_at = numbers('silence', 'last_event_at', 'last_other_at')
local heard = math.max(event_at, other_at)
if silence > 0 and heard > 0 and now - heard > silence then
  redis.call('XADD', outages, 'MAXLEN', MOST_OUTAGES, '*', 'kind', 'silent', 'start', heard,
    'end', stamp, 'message', 'No message came.')
end
return id
