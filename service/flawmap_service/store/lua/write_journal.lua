#!lua
-- ARGV: name, uid, the entry. Returns its id.
return refusal(ARGV[2]) or add_to_journal(ARGV[3])
