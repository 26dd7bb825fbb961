"""The published methods, in scikit-learn's conventions."""
