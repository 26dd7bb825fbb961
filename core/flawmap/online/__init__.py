"""The per-K online models: a bank of mixtures carried forward, event by event."""
