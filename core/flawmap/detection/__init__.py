"""Is it beyond chance? The watch, the scan and the test of evenness. See docs/concepts/zones.md."""
