"""Reruns the papers' experiments. `python -m evidence` writes docs/evidence.md."""
