-- Telling whether the store is still the server that it was, or may have lost writes since.
local UNKNOWN_SERVER = 'unknown' -- our user may not ask
local ONLY_SERVER = 'only' -- it has no TCP port and so no replica, like the embedded store

-- The server's replication id, which changes at a promotion or a restart; and whether it is known
-- to have taken over from another.
local function this_server()
  local can_ask, is_allowed = pcall(redis.acl_check_cmd, 'INFO')
  local info = can_ask and is_allowed and redis.pcall('INFO', 'server', 'replication')
  if type(info) ~= 'string' then return UNKNOWN_SERVER, false end
  if string.match(info, 'tcp_port:(%d+)') == '0' then return ONLY_SERVER, false end
  local was_promoted = string.match(info, 'master_replid2:0*[1-9a-f]') ~= nil
  return string.match(info, 'master_replid:(%x+)') or UNKNOWN_SERVER, was_promoted
end

-- On a promoted server, even a new stream may have had an earlier life that was lost.
local function note_first_server()
  local server, was_promoted = this_server()
  redis.call('HSETNX', state, 'server', was_promoted and UNKNOWN_SERVER or server)
end
