"""Hits in, events out: groups the hits of an instrument and finds where each event was."""
