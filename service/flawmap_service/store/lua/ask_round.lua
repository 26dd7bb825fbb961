#!lua flags=allow-oom
-- A reader wants the models to cover every stored event. ARGV: name.
-- Returns how long the round that it must wait for has been open.
local n, target = numbers('n', 'target')
if n == 0 then return '0' end
unsynced('HSET', state, 'wanted', n)
if target > 0 then return tostring(now - numbers('round')) end
start_round()
return '0'
