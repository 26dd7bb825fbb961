"""Files of hits, as instruments write them: read in pieces, and located on the way."""
