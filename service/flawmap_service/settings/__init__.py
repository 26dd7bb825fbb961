"""Service and stream settings, limits, and the errors that enforce them."""
