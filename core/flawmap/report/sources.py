"""How each source file's hits were really located, and whether the settings still agree."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import ConfigDict, ValidationError

from flawmap.report import settings_in_words
from flawmap.report.wording import counted, number
from flawmap.results.plain import View
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.structure import Surface

_NAMES = {
    "wave_speed": "wave speed",
    "timing": "timing",
    "unit": "unit",
    "sensors": "sensor positions",
}
_UNSET: tuple[object, ...] = None, "auto", []  # with these, a setting contradicts nothing


class _LocatedWith(LocatingSettings):
    """What the report reads of a source's `located_with`."""

    model_config = ConfigDict(extra="ignore")

    wave_speed_fitted: bool
    timing_chosen: bool
    surface: Surface
    unit: str | None
    # A file that is still being followed has no totals.
    hits: int | None = None
    events: int = 0
    unused: dict[str, int] = {}  # by reason, which completes "12 hits ..."  # noqa: RUF012


@dataclass(frozen=True)
class SourceFile:
    """One source file, as the report states it."""

    view: View  # with its name, size and checksum
    locating: dict[str, str]  # sentences by heading; empty if its hits were not located
    outcomes: list[tuple[str, int]]  # what became of its hits, the commonest first
    changed: list[str]  # the settings that now differ from those that located its hits

    @staticmethod
    def of(view: View, settings: View) -> "SourceFile":
        if not (located_with := view.get("located_with")):
            return SourceFile(view, {}, [], [])
        try:
            used = _LocatedWith.model_validate(located_with).model_dump(mode="json")
        except ValidationError:  # any sender may post one, in a form of its own
            as_sent = json.dumps(located_with, ensure_ascii=False)
            return SourceFile(view, {"Located with": as_sent}, [], [])
        changed = [name for key, name in _NAMES.items() if _differs(key, settings, used)]
        return SourceFile(view, _locating(used), _outcomes(used), changed)

    @property
    def hits(self) -> int:
        return sum(hits for _, hits in self.outcomes)

    def reservations(self) -> Iterator[str]:
        if self.changed:
            yield (
                f"The test's settings differ from those that located the hits of "
                f"{self.view['name']}: {', '.join(self.changed)}. Its events have not moved."
            )


def _differs(key: str, settings: View, used: View) -> bool:
    now, then = settings[key], used[key]
    if now in _UNSET:
        return False
    if key == "sensors":  # more sensors, or another order, change no position
        return any(sensor not in now for sensor in then)
    return bool(now != then)


def _locating(used: View) -> dict[str, str]:
    speed = "Not found."
    if isinstance(used["wave_speed"], float):
        origin = "fitted to the hits" if used["wave_speed_fitted"] else "as given"
        speed = f"{number(used['wave_speed'], 4)} m/s, {origin}."
    timing = "Not yet chosen."
    if used["timing"] != "auto":
        arrival = "peak" if used["timing"] == "peak" else "threshold crossing"
        origin = "chosen from the hits" if used["timing_chosen"] else "as given"
        timing = f"Hits were timed at their {arrival}, {origin}."
    return {
        "Wave speed": speed,
        "Timing": timing,
        "Structure": settings_in_words.structure(used),
        "Sensors": settings_in_words.sensors(used),
        "Filters": " ".join([settings_in_words.filters(used), *settings_in_words.grouping(used)]),
    }


def _outcomes(used: View) -> list[tuple[str, int]]:
    if not used["hits"]:
        return []
    unused = sorted(used["unused"].items(), key=lambda outcome: -outcome[1])
    located = used["hits"] - sum(used["unused"].values())
    return [
        (f"Hits that located the {counted(used['events'], 'event')}", located),
        *((f"Hits {why}", hits) for why, hits in unused if hits),
    ]
