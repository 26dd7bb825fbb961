"""Readers of the hits that instruments record."""
