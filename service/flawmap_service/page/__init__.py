"""The operator page and the HTML report."""
