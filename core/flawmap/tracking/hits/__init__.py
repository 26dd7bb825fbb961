"""The hits of a stream, summarised for each channel in bounded memory."""
