-- A stream's State as JSON, then the values of the fields named in `extra`.
local function read_state(key, extra)
  local known = {now = stamp}
  for i, value in ipairs(redis.call('HMGET', key, unpack(STATE_FIELDS))) do
    if value and value ~= '' then known[STATE_FIELDS[i]] = value end
  end
  local values = #extra > 0 and redis.call('HMGET', key, unpack(extra)) or {}
  table.insert(values, 1, cjson.encode(known))
  return values
end
