"""Plain data that the parts of flawmap exchange. NumPy only, so the API never loads Numba."""
