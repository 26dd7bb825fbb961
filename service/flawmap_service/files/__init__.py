"""Event files, as their users saved them."""
