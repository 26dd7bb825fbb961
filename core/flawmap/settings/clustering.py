"""What a stream's user chooses about its clustering."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

CovarianceModel = Literal["EII", "VII", "EEI", "VVI", "EEE", "VVV"]
OnlineRule = Literal["natural", "printed", "em", "kmeans"]
ReclusterMethod = Literal["auto", "em", "sem", "caem", "bin-cem-published", "bin-em"]

Polygon = tuple[tuple[float, float], ...]

USUAL_K = 20  # every K up to this is compared, unless the user says otherwise
MAX_K = 160
MAX_BIN_THRESHOLD = 100_000


@dataclass(frozen=True)
class ExcludedTime:
    start: float  # s
    end: float  # s; infinite while the test is paused
    sensor_check: bool = False


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """What users set and the clustering reads unchanged. A field here is also a stream's setting,
    a flag of the commands and a keyword of `flawmap.analyze`."""

    k_min: Annotated[int, Field(ge=0, le=MAX_K, description="Fewest components")] = 0
    false_alarm_rate: Annotated[
        float,
        Field(ge=1e-9, le=0.1, description="The chance that a sound structure shows any zone"),
    ] = 0.001
    model: Annotated[CovarianceModel, Field(description="Covariance model")] = "VVV"
    equal_weights: Annotated[bool, Field(description="The Gaussians share one weight")] = False
    background: Annotated[bool, Field(description="Model scattered events as uniform")] = True
    warmup: Annotated[int, Field(ge=1, le=10**6, description="Events before the first fit")] = 80
    learning_rate: Annotated[
        float, Field(ge=1e-6, le=1e6, description="c in the online step size 1/(c n)")
    ] = 0.3
    bin_threshold: Annotated[
        int, Field(ge=0, le=MAX_BIN_THRESHOLD, description="Cluster bins beyond this many events")
    ] = 10_000
    online_rule: Annotated[OnlineRule, Field(description="The online update")] = "natural"
    recluster_method: Annotated[
        ReclusterMethod, Field(description="How reclustering refines its models")
    ] = "auto"


@dataclass(frozen=True, kw_only=True)
class Settings(ModelSettings):
    """With what `StreamSettings.core` derives from a stream's other settings, on the plane."""

    k_max: int | None = None  # None: USUAL_K, and beyond it as ICL needs
    k_ceiling: int | None = None  # K may grow to this; by default MAX_K, or a given k_max
    bounds: tuple[float, float, float, float] | None = None  # x_min, y_min, x_max, y_max
    circumference: float | None = None  # x wraps at this length
    vessel: tuple[float, float] | None = None  # the shell's length and the depth of its heads
    linear: bool = False  # the structure is a line: every y is 0
    excluded: tuple[Polygon, ...] = ()  # events in these areas join no zone
    excluded_times: tuple[ExcludedTime, ...] = ()

    @property
    def ks(self) -> range:
        """The numbers of components that are always compared."""
        top = max(USUAL_K, self.k_min) if self.k_max is None else self.k_max
        return range(max(self.k_min, 0 if self.background else 1), top + 1)

    @property
    def most_k(self) -> int:
        """The furthest that the range may grow."""
        return max(self.k_ceiling or (MAX_K if self.k_max is None else 0), self.ks.stop - 1)

    def parameter_count(self, k: int) -> int:
        return free_parameters(k, self.model, self.equal_weights, self.background)


def free_parameters(
    k: int, model: CovarianceModel, equal_weights: bool, background: bool, dimensions: int = 2
) -> int:
    """The ν of ICL and BIC. A background adds its weight; its extent is the same for every K."""
    if k == 0:
        return 0
    d = dimensions
    per_matrix = {"II": 1, "EI": d, "VI": d}.get(model[1:], d * (d + 1) // 2)
    matrices = 1 if model[0] == "E" else k
    return k * d + matrices * per_matrix + (0 if equal_weights else k - 1) + background
