"""Outages, staleness, silence and a sender's faults."""
