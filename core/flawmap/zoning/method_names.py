"""The names of the clustering methods and of the criteria for K. Quick to import, for --help."""

ONLINE_METHODS = ("online-cem", "online-cem-printed", "online-em", "online-kmeans")
LINKAGES = ("single", "complete", "ward")
METHODS = (
    *("auto", "em", "cem", "sem", "caem", "kmeans"),
    *("bin-cem", "bin-cem-published", "bin-em"),
    *ONLINE_METHODS,
    *LINKAGES,
)
CRITERIA = ("icl", "bic", "cv", "stability")
