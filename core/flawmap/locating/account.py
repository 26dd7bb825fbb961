"""What became of the hits, and what that says about the sensors."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from flawmap.locating import grouping
from flawmap.locating.grouping import DEAD_AFTER, EXPECTED, FITTED, HITS, QUIET, Memory
from flawmap.model.arrays import Ints

_REASONS = {
    grouping.ALONE: "heard by fewer than three sensors",
    grouping.MISFIT: "that fit no source",
    grouping.LATE: "too late for their event",
    grouping.ECHO: "in the echo of a stronger event",
}
NO_POSITION = "on a channel with no position"
UNREADABLE = "with no time or channel"
NO_RISE_TIME = "with no rise time"
_NEVER = 1 / 3  # of the usual sensor's share of fits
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


def sensor_warnings(channels: Ints, memory: Memory, finished: bool) -> dict[str, str]:
    counts, found = memory.sensors, {}
    judged = counts[:, EXPECTED] >= DEAD_AFTER
    shares = counts[:, FITTED] / counts[:, EXPECTED].clip(min=1)
    usual = float(np.median(shares[judged])) if judged.any() else 0.0
    for i, channel in enumerate(channels.tolist()):
        hits, expected, fitted, quiet = counts[i, [HITS, EXPECTED, FITTED, QUIET]].tolist()
        if not hits and (quiet >= DEAD_AFTER or (finished and counts[:, HITS].any())):
            found[f"dead {channel}"] = (
                f"channel {channel} gave no hits and may be dead; check its sensor and cable"
            )
        elif quiet >= DEAD_AFTER:
            found[f"dead {channel}"] = (
                f"channel {channel} may have gone dead: it gave no hit for the last {quiet:,} "
                "events near it; check its sensor and cable"
            )
        elif judged[i] and shares[i] < _NEVER * usual:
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
    return found
