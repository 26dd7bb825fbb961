"""What a stream's user chooses about its clustering."""

from dataclasses import dataclass
from typing import Literal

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


@dataclass(frozen=True)
class Settings:
    k_min: int = 0
    k_max: int | None = None  # None: USUAL_K, and beyond it as ICL needs
    model: CovarianceModel = "VVV"
    equal_weights: bool = False  # among the Gaussians; the background's weight stays free
    background: bool = True
    circumference: float | None = None  # x wraps at this length
    bounds: tuple[float, float, float, float] | None = None  # x_min, y_min, x_max, y_max
    warmup: int = 80
    learning_rate: float = 0.3  # c in α_n = 1/(c·n)
    bin_threshold: int = 10_000
    online_rule: OnlineRule = "natural"
    recluster_method: ReclusterMethod = "auto"  # CEM on events, then Bin-CEM with moments
    false_alarm_rate: float = 0.001  # the chance that a sound structure raises any zone in a test
    vessel: tuple[float, float] | None = None  # the shell's length and the depth of its heads
    excluded: tuple[Polygon, ...] = ()  # events in these areas join no zone
    k_ceiling: int | None = None  # K may grow to this; by default MAX_K, or a given k_max
    excluded_times: tuple[ExcludedTime, ...] = ()
    linear: bool = False  # the structure is a line: every y is 0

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
