#!lua flags=no-writes
-- A stream's state and, if a short update is open, the log's entries that it adds. ARGV: name.
local shown, target, short = numbers('shown', 'target', 'short')
local entries = {}
if short == 1 and shown < target and target - shown < SHORT_UPDATE_EVENTS then
  entries = redis.call('XRANGE', log, string.format('%d', shown + 1), string.format('%d', target))
end
return {read_state(state, {}), entries}
