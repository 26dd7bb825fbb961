#!lua
-- Store a group of messages in the logs of events, load samples and hits.
-- ARGV: name, most producers, then for each message: its producer or ''; if it has one, the five
-- values that `judge` takes after it; its number of parts; and for each part the number of its log
-- (1 to 3), its column mask, its count of rows and the rows.
-- Returns nil for an unknown stream. Otherwise its uid, its count of events before, the workers'
-- lag, its count of hits before and after, then for each message the count of events after it and
-- its outcome. It stops at a DOUBTFUL one.
local ENTRY_BYTES = 65536 -- small messages are joined into entries of up to this size

local uid, closed, server = unpack(redis.call('HMGET', state, 'uid', 'closed', 'server'))
if not uid then return nil end
local is_closed = closed and closed ~= ''
local n_before, loads_before, hits_before, shown, target, epoch, warmup, silence, event_at,
  other_at, unshown_since, uncovered_since, seen, reminded_at =
  numbers('n', 'loads', 'hits', 'shown', 'target', 'epoch', 'warmup', 'silence', 'last_event_at',
    'last_other_at', 'unshown_since', 'unreviewed_since', 'seen', 'reminded_at')

-- An entry's id is the count of rows up to its end.
local function write_entry(to)
  if #to.parts == 0 then return end
  local rows = #to.parts == 1 and to.parts[1] or table.concat(to.parts)
  redis.call('XADD', to.key, string.format('%d-0', to.count), 'mask', to.mask, 'at', stamp,
    'rows', rows)
  to.parts, to.bytes = {}, 0
end

local function add_rows(to, mask, count, rows)
  if mask ~= to.mask or to.bytes + #rows > ENTRY_BYTES then write_entry(to) end
  to.parts[#to.parts + 1] = rows
  to.mask, to.bytes, to.count = mask, to.bytes + #rows, to.count + count
end

local event_log = {key = log, count = n_before, parts = {}, bytes = 0}
local load_log = {key = loads, count = loads_before, parts = {}, bytes = 0}
local hit_log = {key = hits, count = hits_before, parts = {}, bytes = 0}
local logs = {event_log, load_log, hit_log}

-- Judge and store each message.
local reply, i, outcome = {uid, n_before, 0, hits_before, hits_before}, 3, STORED
while i <= #ARGV and outcome ~= DOUBTFUL do
  local producer = ARGV[i]
  if producer == '' then
    outcome = is_closed and CLOSED or STORED
    i = i + 1
  else
    local seq, after, page, receipt, kind = unpack(ARGV, i + 1, i + 5)
    outcome = judge(producer, seq, after, page, receipt, kind, tonumber(ARGV[2]), is_closed)
    i = i + 6
  end
  local next_message = i + 1 + 4 * ARGV[i]
  if outcome == STORED or outcome == RESTARTED then
    for part = i + 1, next_message - 1, 4 do
      add_rows(logs[tonumber(ARGV[part])], unpack(ARGV, part + 1, part + 3))
    end
  end
  i = next_message
  reply[#reply + 1] = event_log.count
  reply[#reply + 1] = outcome
end
if is_closed then return reply end
for _, each in ipairs(logs) do write_entry(each) end
if not server then note_first_server() end

-- Update the counts, and note since when the workers have had something to do.
local n = event_log.count
local has_events, has_loads, has_hits =
  n > n_before, load_log.count > loads_before, hit_log.count > hits_before
local has_rows = has_events or has_loads or has_hits
local changes = has_events and {'n', n, 'last_event_at', stamp} or {'last_other_at', stamp}
local function change(field, value)
  changes[#changes + 1] = field
  changes[#changes + 1] = value
end
if has_loads then change('loads', load_log.count) end
if has_hits then change('hits', hit_log.count) end
local is_warm = epoch > 0 or n >= warmup
local starts_wait = has_rows and (is_warm or has_hits) and uncovered_since == 0
if has_events and is_warm and unshown_since == 0 then change('unshown_since', stamp) end
if starts_wait then change('unreviewed_since', stamp) end
redis.call('HSET', state, unpack(changes))

-- Wake the workers. One that has not yet read the earlier rows is coming back anyway.
if epoch == 0 and n_before < warmup and n >= warmup then
  wake('review')
elseif starts_wait or (has_rows and seen == n_before + loads_before + hits_before) then
  wake('events')
elseif has_rows then
  remind_workers(reminded_at)
end
if epoch > 0 and target == 0 and n - shown >= SHORT_UPDATE_EVENTS then start_update() end

local heard = math.max(event_at, other_at)
if silence > 0 and now - heard > silence then
  if heard > 0 then
    redis.call('XADD', outages, 'MAXLEN', MOST_OUTAGES, '*', 'kind', 'silent', 'start', heard,
      'end', stamp, 'message', 'No message came.')
  end
  wake('silence')
end
reply[3], reply[5] = n - shown, hit_log.count
return reply
