"""Benchmarks and a soak. Each starts its own service on loopback and stops by itself."""
