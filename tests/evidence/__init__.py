"""Measures accuracy, and reruns the papers' experiments. `make evidence` runs it all."""
