"""The Client, and the wire format that it shares with the service."""
