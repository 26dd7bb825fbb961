#!lua
-- Add entries to the log KEYS[1]. ARGV: for each, the count of its arguments to XADD, then those.
local i = 1
while i <= #ARGV do
  local last = i + ARGV[i]
  redis.call('XADD', KEYS[1], unpack(ARGV, i + 1, last))
  i = last + 1
end
return 1
