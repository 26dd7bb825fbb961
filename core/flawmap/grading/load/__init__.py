"""The load curve and its phases: rises, holds, falls and reloads."""
