"""File readers: one module for each format, behind one registry."""
