#!lua
-- Writes nothing, but declares that it may, so the store refuses it just as it would an append.
return 1
