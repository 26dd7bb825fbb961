"""What became of the hits, and what that says about the setup."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from flawmap.location import tables
from flawmap.location.association import State
from flawmap.location.fit import COARSEST, DEAD_AFTER, LEVELS
from flawmap.location.layout import FASTEST, SLOWEST, Layout
from flawmap.location.noise import Noise
from flawmap.location.pipeline import Pipeline

_OUTCOMES = {
    tables.TOO_FEW: "in events with too few hits",
    tables.MISFIT: "that fit no source",
    tables.LATE: "too late for their event",
    tables.ECHO: "in the echo of a stronger event",
    tables.CROWDED: "too crowded to be grouped",
    tables.BEYOND: "from at or beyond the outermost sensor that heard them",
    tables.NO_RISE_TIME: "with no rise time",
}
_NOISE = {
    Noise.DUPLICATE: "listed twice",
    Noise.SPIKE: "from electrical spikes",
    Noise.FILTERED: "set aside by the filters",
}
_MISFIT_SHARE = 1 / 3  # of the median sensor's share of fitted events
ROUGH = 1 / 10  # of the spacing, as timing noise
_ENOUGH_FOR_NOISE = 5  # events
_MANY_HITS = 60  # fewer are no ground for a warning
_NOTABLE_SHARE = 1 / 10  # of the hits that were used
_MOST_NAMED = 20  # channels


@dataclass(frozen=True)
class Account:
    """Of the hits settled so far."""

    events: int
    used: int  # hits that fixed an event's position
    unused: dict[str, int]  # by reason, which completes "12 hits ..."
    warnings: dict[str, str]  # by subject, which stays the same while a warning's figures grow

    def __str__(self) -> str:
        hits = self.used + sum(self.unused.values())
        text = f"located {_counted(self.events, 'event')}"
        text += f" from {self.used:,} of {_counted(hits, 'hit')}"
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.unused.items())
        return f"{text}; not used: {reasons}" if reasons else text


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def unlocatable_hits(unreadable: int, unplaced: Counter[int]) -> Counter[str]:
    counts = {
        "with no time or channel": unreadable,
        "on a channel with no position": unplaced.total(),
    }
    return +Counter(counts)


def unused_hits(layout: Layout, pipeline: Pipeline) -> Counter[str]:
    alone = "heard by one sensor only" if layout.is_line else "heard by fewer than three sensors"
    outcomes = {tables.ALONE: alone} | _OUTCOMES
    counts = {why: int(pipeline.state.outcomes[outcome]) for outcome, why in outcomes.items()}
    counts |= {why: int(pipeline.noise_counts[cause]) for cause, why in _NOISE.items()}
    return +Counter(counts)


def unplaced_warnings(unplaced: Counter[int]) -> dict[str, str]:
    found = {
        f"unplaced {channel}": f"channel {channel} has no position, so its {_counted(count, 'hit')}"
        f" {'was' if count == 1 else 'were'} not used; add it to the sensors"
        for channel, count in sorted(unplaced.most_common(_MOST_NAMED))
    }
    if len(unplaced) > _MOST_NAMED:
        found["unplaced"] = "yet more channels have no position; check the column of channels"
    return found


def speed_warnings(speed: float, is_doubtful: bool) -> dict[str, str]:
    found = {}
    if is_doubtful:
        found["doubtful speed"] = (
            f"{speed:,.0f} m/s is a guess, as other wave speeds fit almost as well; "
            "measure it with pencil-lead breaks in several places, and give it"
        )
    if not SLOWEST <= speed <= FASTEST:
        found["speed"] = (
            f"a wave speed of {speed:,g} m/s is unusual, as solids have "
            f"{SLOWEST:,.0f} to {FASTEST:,.0f}; check that it is in m/s"
        )
    return found


def misfit_sensors(state: State) -> list[int]:
    """Those that are alive, but fit far fewer of the events near them than the others do."""
    sensors = state.sensors
    is_judged = (sensors["expected"] >= DEAD_AFTER) & (sensors["missed"] < DEAD_AFTER)
    shares = sensors["fitted"] / sensors["expected"].clip(min=1)
    usual = float(np.median(shares[is_judged])) if is_judged.any() else 0.0
    return np.flatnonzero(is_judged & (shares < _MISFIT_SHARE * usual)).tolist()


def sensor_warnings(layout: Layout, state: State, is_finished: bool) -> dict[str, str]:
    misfits, found = misfit_sensors(state), {}
    should_have_hits = is_finished and state.sensors["hits"].any()
    for i, channel in enumerate(layout.channels.tolist()):
        sensor = state.sensors[i]
        missed = int(sensor["missed"])
        if not sensor["hits"] and (missed >= DEAD_AFTER or should_have_hits):
            events = _counted(missed, "event") if missed else "no event"
            found[f"dead {channel}"] = (
                f"channel {channel} gave no hits, with {events} near it, and may be dead; check "
                "its sensor and cable"
            )
        elif missed >= DEAD_AFTER:
            found[f"dead {channel}"] = (
                f"channel {channel} may have gone dead: it gave no hit for the last {missed:,} "
                "events near it; check its sensor and cable"
            )
        elif i in misfits:
            found[f"misfit {channel}"] = (
                f"channel {channel} fits only {sensor['fitted']:,} of the {sensor['expected']:,} "
                "events near it; check for swapped cables, a wrong position or poor coupling"
            )
    return found


def outcome_warnings(layout: Layout, pipeline: Pipeline) -> dict[str, str]:
    """Where so many hits were not located, or so roughly, that the map may mislead."""
    outcomes, found = pipeline.state.outcomes, {}
    most = max(outcomes[tables.USED], _MANY_HITS)
    notable = max(_NOTABLE_SHARE * outcomes[tables.USED], _MANY_HITS)
    roughness = _timing_noise(pipeline.state, layout.surface.span) / layout.surface.spacing
    if outcomes[tables.CROWDED] > notable:
        found["crowded"] = (
            f"{outcomes[tables.CROWDED]:,} hits came too close together to be grouped into events, "
            "as from a leak or other continuous noise; events among them may be missing"
        )
    elif outcomes[tables.MISFIT] > most:
        found["misfits"] = (
            "most hits that came together fit no source; unless there is a leak or other "
            "continuous noise, check the wave speed, the unit, the sensors' positions and their "
            "cables"
        )
    elif roughness > ROUGH:
        found["loose"] = (
            f"positions are rough, as arrivals scatter by {roughness:.0%} of the way between "
            "sensors; check the wave speed, the timing and the sensors' positions"
        )
    if outcomes[tables.BEYOND] > notable:
        found["beyond"] = (
            f"{outcomes[tables.BEYOND]:,} hits came from at or beyond the outermost sensor that "
            "heard them, and are not on the map; look past the ends of the line, and check that "
            "the wave speed is not too high"
        )
    if pipeline.noise_counts[Noise.SPIKE] > most:
        found["spikes"] = (
            "more hits were set aside as electrical spikes than were located; check the cables "
            "and the earthing, and the unit of the sensors' positions"
        )
    if pipeline.clock_restarts:
        found["clock"] = (
            f"the hits' clock steps back {_counted(pipeline.clock_restarts, 'time')}, as between "
            "joined tests; no event joins hits across such a step"
        )
    return found


def _timing_noise(state: State, span: float) -> float:
    """Of the recent events, as a length of path. 0 while they are too few."""
    if state.levels.sum() < _ENOUGH_FOR_NOISE:
        return 0.0
    return float(COARSEST * span * 0.5 ** np.average(range(LEVELS), weights=state.levels))
