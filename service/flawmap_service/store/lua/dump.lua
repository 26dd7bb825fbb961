#!lua flags=no-writes
-- The type and content of each of KEYS, all of one instant. Of a log, only its last id and length.
local found = {}
for i, key in ipairs(KEYS) do
  local kind, content = redis.call('TYPE', key).ok, {}
  if kind == 'string' then
    content = {redis.call('GET', key)}
  elseif kind == 'hash' then
    content = redis.call('HGETALL', key)
  elseif kind == 'zset' then
    content = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
  elseif kind == 'stream' then
    local last = redis.call('XREVRANGE', key, '+', '-', 'COUNT', 1)[1]
    content = {last and last[1], last and redis.call('XLEN', key)}
  end
  found[i] = {kind, content}
end
return found
