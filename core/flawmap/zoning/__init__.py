"""From a stream of positions to its zones: the summary, the search over K, the grouping."""
