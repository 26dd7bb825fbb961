"""Reads located events from files as their users saved them. `reader.read_events` is the way in."""
