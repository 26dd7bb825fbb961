"""The flawmap service and its command line."""
