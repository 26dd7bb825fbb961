"""Spans of time whose hits and events are stored but not judged."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from flawmap.settings.clustering import ExcludedTime
from flawmap.settings.structure import Checked, Line

MAX_TIME_SPANS = 256


class TimeSpan(Checked):
    name: Line = ""
    start: float = Field(description="In seconds, on the events' clock")
    end: float | None = Field(None, description="Null while the test is paused")
    sensor_check: bool = Field(False, description="Its hits show how well each sensor hears")

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"the span ends at {self.end:g}, before its start at {self.start:g}")
        return self

    def core(self) -> ExcludedTime:
        end = math.inf if self.end is None else self.end
        return ExcludedTime(self.start, end, self.sensor_check)


TimeSpans = Annotated[tuple[TimeSpan, ...], Field(max_length=MAX_TIME_SPANS)]
