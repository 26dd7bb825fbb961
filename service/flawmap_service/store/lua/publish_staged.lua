#!lua flags=allow-oom
-- Make a stream of staged keys, all at once. ARGV: its name.
-- KEYS: pairs of a staged key and the key that it becomes. The first pair is the state.
if redis.call('EXISTS', KEYS[2]) == 1 then return 'taken' end
for i = 1, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[i]) == 0 then return 'expired' end
end
for i = 1, #KEYS, 2 do
  redis.call('RENAME', KEYS[i], KEYS[i + 1])
  redis.call('PERSIST', KEYS[i + 1])
end
wake('review')
return 'done'
