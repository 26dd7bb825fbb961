"""What only the analysis of a finished test needs: its input, its labels and its result."""
