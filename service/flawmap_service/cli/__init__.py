"""The `flawmap` command."""
