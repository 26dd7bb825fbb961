"""What became of the hits, and what that says about the sensors."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from flawmap.location import grouping
from flawmap.location.fit import COARSEST, LEVELS
from flawmap.location.grouping import DEAD_AFTER, EXPECTED, FITTED, HITS, QUIET, Memory
from flawmap.location.layout import Layout

_REASONS = {
    grouping.ALONE: "heard by fewer than three sensors",
    grouping.TOO_FEW: "in events with too few hits",
    grouping.MISFIT: "that fit no source",
    grouping.LATE: "too late for their event",
    grouping.ECHO: "in the echo of a stronger event",
}
NO_POSITION = "on a channel with no position"
UNREADABLE = "with no time or channel"
NO_RISE_TIME = "with no rise time"
_NEVER = 1 / 3  # of the usual sensor's share of fits
_LOOSE = 1 / 10  # of the spacing, as timing noise
_ENOUGH_FOR_NOISE = 5  # events
_NAMED = 20


@dataclass(frozen=True)
class Account:
    """Of the hits settled so far."""

    events: int
    used: int  # hits that fixed an event's position
    unused: dict[str, int]  # by reason, which completes "12 hits ..."
    warnings: dict[str, str]  # by subject, which stays the same while a warning's figures grow

    def __str__(self) -> str:
        hits = self.used + sum(self.unused.values())
        text = f"located {self.events:,} event{'s' * (self.events != 1)}"
        text += f" from {self.used:,} of {hits:,} hit{'s' * (hits != 1)}"
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.unused.items())
        return f"{text}; not used: {reasons}" if reasons else text


def unused_hits(memory: Memory, refused: Counter[str]) -> dict[str, int]:
    counts = refused + Counter({why: int(memory.fates[fate]) for fate, why in _REASONS.items()})
    return dict(counts.most_common())


def unplaced_warnings(unplaced: Counter[int]) -> dict[str, str]:
    found = {
        f"unplaced {channel}": f"channel {channel} has no position, so its {count:,} "
        f"hit{'s were' if count > 1 else ' was'} not used; add it to the sensors"
        for channel, count in sorted(unplaced.most_common(_NAMED))
    }
    if len(unplaced) > _NAMED:
        found["unplaced"] = "yet more channels have no position; check the column of channels"
    return found


def timing_noise(memory: Memory, span: float) -> float:
    """Of the recent events, as a length of path. 0 while they are too few."""
    if memory.levels.sum() < _ENOUGH_FOR_NOISE:
        return 0.0
    return float(COARSEST * span * 0.5 ** np.average(range(LEVELS), weights=memory.levels))


def misfit_sensors(memory: Memory) -> list[int]:
    counts = memory.sensors
    judged = (counts[:, EXPECTED] >= DEAD_AFTER) & (counts[:, QUIET] < DEAD_AFTER)
    shares = counts[:, FITTED] / counts[:, EXPECTED].clip(min=1)
    usual = float(np.median(shares[judged])) if judged.any() else 0.0
    return np.flatnonzero(judged & (shares < _NEVER * usual)).tolist()


def sensor_warnings(layout: Layout, memory: Memory, finished: bool) -> dict[str, str]:
    counts, misfits, found = memory.sensors, misfit_sensors(memory), {}
    for i, channel in enumerate(layout.channels.tolist()):
        hits, expected, fitted, quiet = counts[i, [HITS, EXPECTED, FITTED, QUIET]].tolist()
        if not hits and (quiet >= DEAD_AFTER or (finished and counts[:, HITS].any())):
            near = f"{quiet:,} event{'s' * (quiet != 1)} near it" if quiet else "no event near it"
            found[f"dead {channel}"] = (
                f"channel {channel} gave no hits, with {near}, and may be dead; check its sensor "
                "and cable"
            )
        elif quiet >= DEAD_AFTER:
            found[f"dead {channel}"] = (
                f"channel {channel} may have gone dead: it gave no hit for the last {quiet:,} "
                "events near it; check its sensor and cable"
            )
        elif i in misfits:
            found[f"misfit {channel}"] = (
                f"channel {channel} fits only {fitted:,} of the {expected:,} events near it; "
                "check for swapped cables, a wrong position or poor coupling"
            )
    used = memory.fates[grouping.USED]
    if memory.fates[grouping.MISFIT] > max(used, 3 * DEAD_AFTER):
        found["misfits"] = (
            "most hits that came together fit no source; check the wave speed, the unit, the "
            "sensors' positions and their cables"
        )
    elif (noise := timing_noise(memory, layout.surface.span)) > _LOOSE * layout.surface.spacing:
        found["loose"] = (
            f"positions are rough, as arrivals scatter by {noise / layout.surface.spacing:.0%} of "
            "the way between sensors; check the wave speed and the sensors' positions, or try "
            "the other timing (threshold or peak)"
        )
    return found
