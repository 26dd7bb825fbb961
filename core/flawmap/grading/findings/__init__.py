"""What is found outside the zones: on the whole structure, and on each channel."""
