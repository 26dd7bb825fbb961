"""The Client and the wire format: all that a sensor's computer needs."""
