#!lua flags=no-writes
-- KEYS: the states of some streams. ARGV: further fields to read from each.
local found = {}
for i, key in ipairs(KEYS) do found[i] = read_state(key, ARGV) end
return found
