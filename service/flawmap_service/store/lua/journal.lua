-- Why a change to a stream must be refused: 'gone', 'closed', or nil if it may go ahead.
local function refusal(uid)
  if not is_stream(uid) then return 'gone' end
  if (redis.call('HGET', state, 'closed') or '') ~= '' then return 'closed' end
end

-- Add an entry, which is JSON, and return its id. No script changes or removes an entry.
local function add_to_journal(entry)
  local id = redis.call('HINCRBY', state, 'journal', 1)
  redis.call('XADD', journal, string.format('%d-0', id), 'entry', entry, 'at', stamp)
  return id
end
