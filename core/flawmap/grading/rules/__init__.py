"""The grading rules, one in each file."""
