"""The load: its samples, its phases, and how each zone answers it."""
