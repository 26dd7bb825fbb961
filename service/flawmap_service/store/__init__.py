"""Everything that flawmap keeps in Redis."""
