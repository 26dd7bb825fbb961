"""A result as a table, a plot and an HTML report."""
