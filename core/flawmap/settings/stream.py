"""A stream's settings as users write them, checked once at the boundary."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from flawmap.errors import UserError
from flawmap.settings.clustering import (
    MAX_K,
    USUAL_K,
    ModelSettings,
    Settings,
)
from flawmap.settings.globe import Box, box_on_plane, on_plane
from flawmap.settings.grading import GradeRules
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.structure import (
    Areas,
    Coordinate,
    Line,
    Plane,
    Prose,
    Surface,
    Unit,
)
from flawmap.settings.time_spans import TimeSpans

Period = Annotated[float, Field(gt=0, le=1e9, description="Seconds between reclusterings")]
Retention = Annotated[
    int | None,
    Field(ge=1, le=10**15, description="Trim the log to this many events; null keeps them all"),
]


class LiveSettings(LocatingSettings):
    """The settings that can change once a stream has events."""

    recluster_seconds: Period = 2.0
    retain_events: Retention = None
    grading: GradeRules = GradeRules()
    silence_seconds: float | None = Field(
        None, gt=0, le=1e9, description="A longer silence raises an alert"
    )
    excluded: Areas = Field((), description="Events in these areas join no zone")
    excluded_times: TimeSpans = Field((), description="Hits and events then are not judged")

    unit: Unit | None = Field(None, description="Of all lengths, such as mm")
    load_unit: Unit | None = Field(None, description="Of the load, such as bar")
    title: Line | None = Field(None, description="The test's name")
    asset: Line | None = Field(None, description="The structure under test")
    client: Line | None = Field(None, description="Whom the test is for")
    inspector: Line | None = Field(None, description="Who carries out the test")
    remarks: Prose | None = Field(None, description="On the whole test, for the report")


class SettingsChange(LiveSettings):
    """With the structure's outline, and its surface, which can change until it has events."""

    surface: Surface = Plane()
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = Field(
        None, description="x_min, y_min, x_max, y_max; events outside are background"
    )

    @model_validator(mode="after")
    def _bounds_are_not_empty(self) -> Self:
        if self.bounds and not (
            self.bounds[0] < self.bounds[2] and self.bounds[1] < self.bounds[3]
        ):
            raise ValueError("bounds must be [x_min, y_min, x_max, y_max], each min below its max")
        return self


class StreamSettings(SettingsChange, ModelSettings):
    k_max: int = Field(
        USUAL_K,
        ge=1,
        le=MAX_K,
        description="Most components. Unless it is given, K grows beyond it as ICL needs",
    )
    k_ceiling: int | None = Field(
        None, ge=1, le=MAX_K, description="K may grow to this. Set unless k_max is given"
    )

    @model_validator(mode="after")
    def _k_grows_unless_fixed(self) -> Self:
        """Stored settings always name `k_max`, so those from before `k_ceiling` keep theirs."""
        if "k_max" not in self.model_fields_set:
            ceiling = self.k_ceiling if "k_ceiling" in self.model_fields_set else MAX_K
            k_max = min(max(USUAL_K, self.k_min), ceiling or MAX_K)
            vars(self).update(k_max=k_max, k_ceiling=ceiling)  # which still count as not given
        return self

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        if self.k_ceiling and self.k_max > self.k_ceiling:
            raise ValueError(f"k_max ({self.k_max}) is above k_ceiling ({self.k_ceiling})")
        if self.k_min > self.k_max:
            raise ValueError(f"k_min ({self.k_min}) is above k_max ({self.k_max})")
        return self

    def within(self, most_k: int) -> Self:
        """With the range of K cut to a site's limit, as far as the user left it open."""
        ranges = {"k_max": self.k_max, "k_ceiling": self.k_ceiling}
        given = [self.k_min, *(k for key, k in ranges.items() if key in self.model_fields_set)]
        if any(k and k > most_k for k in given):
            raise UserError(f"this service allows K up to {most_k}")
        return self.model_copy(update={key: k and min(k, most_k) for key, k in ranges.items()})

    def core(self) -> Settings:
        shared = self.__dict__.keys() & Settings.__dataclass_fields__.keys()
        given = {key: self.__dict__[key] for key in shared}
        outlines = (on_plane(self.surface, area.polygon).tolist() for area in self.excluded)
        given["excluded"] = tuple(tuple(map(tuple, corners)) for corners in outlines)
        given["excluded_times"] = tuple(span.core() for span in self.excluded_times)
        given["bounds"] = self._bounds_on_plane()
        given["linear"] = self.surface.kind == "line"
        if self.surface.kind == "cylinder" or self.surface.kind == "vessel":
            given["circumference"] = self.surface.circumference
        if self.surface.kind == "vessel":
            given["vessel"] = self.surface.length, self.surface.head_depth
        return Settings(**given)

    def _bounds_on_plane(self) -> Box | None:
        """Without bounds, a line runs from its first sensor to its last."""
        if self.bounds:
            return box_on_plane(self.surface, self.bounds)
        along = [sensor.x for sensor in self.sensors]
        if self.surface.kind == "line" and len(set(along)) > 1:
            return min(along), -1.0, max(along), 1.0  # only x counts on a line
        return None
