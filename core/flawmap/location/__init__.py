"""Source location: hits in, events out."""
