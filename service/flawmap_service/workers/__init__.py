"""The processes that turn the event log into partitions."""
