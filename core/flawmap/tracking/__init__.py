"""Zones over time: history, grades, identity and alerts."""
