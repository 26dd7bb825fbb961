"""The names of the clustering methods and of the criteria for K. Quick to import, for --help."""

from dataclasses import replace

from flawmap.settings.clustering import CovarianceModel, OnlineRule, Settings

ONLINE_RULES: dict[str, OnlineRule] = {
    "online-cem": "natural",
    "online-cem-printed": "printed",
    "online-em": "em",
    "online-kmeans": "kmeans",
}
LINKAGES = ("single", "complete", "ward")
METHODS = (
    *("auto", "em", "cem", "sem", "caem", "kmeans"),
    *("bin-cem", "bin-cem-published", "bin-em"),
    *ONLINE_RULES,
    *LINKAGES,
)
CRITERIA = ("icl", "bic", "cv", "stability")
_DIAGONAL: dict[CovarianceModel, CovarianceModel] = {"EEE": "EEI", "VVV": "VVI"}


def settings_for(method: str, settings: Settings) -> Settings:
    """The settings with the constraints that are part of a method's definition."""
    if method in ("kmeans", "online-kmeans"):
        return replace(settings, model="EII", equal_weights=True)
    if method == "bin-cem-published":
        return replace(settings, model=_DIAGONAL.get(settings.model, settings.model))
    return settings
