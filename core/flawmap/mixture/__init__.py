"""Gaussian mixtures of positions: binning, the search over K, and online CEM."""
