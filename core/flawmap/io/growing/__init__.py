"""Files that an instrument or a logger is still writing."""
