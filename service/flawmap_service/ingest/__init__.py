"""From a sender's message to a synced entry in the log."""
