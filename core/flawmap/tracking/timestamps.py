"""Makes one timeline of a sender's times, whatever its clock does.

A clock may count milliseconds, step back, or take turns with another. Events that merely come
late or out of order keep their times.
"""

from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats, Ints, NamedArrays
from flawmap.tracking.thresholds import MIN_SAMPLE
from flawmap.tracking.wording import duration

NO_TIME = -1e30  # for events that came before any clock
MAX_TIME = 1e20  # beyond it a value is an instrument's code for "none"
RUN = MIN_SAMPLE  # events in a row that show a changed clock: shuffled ones do so once in 65,000
LEAST_STEP = 10.0  # s; a smaller step back is jitter, and moves no grade
REACH = 4096  # events that can be put back when a step turns out to have been a backlog
MAX_STEPS = 32  # that are remembered, for the warning and to correct the gauge alike
_NOT_SECONDS = 1e11  # the year 5138 in seconds, but 1973 in milliseconds
_EPOCH = 1e9  # a time since 1970 is above this, and a test's own clock far below
FAR = _EPOCH / 2  # times further apart are on different kinds of clock


def in_seconds(t: Floats) -> Floats:
    """Times since 1970 in milli-, micro- or nanoseconds become seconds."""
    for _ in range(3):
        if not len(t) or not (large := t >= _NOT_SECONDS).any():
            break
        t = np.where(large, t / 1000, t)
    return t


def may_step(before: Floats, after: Floats) -> Bools:
    """Where a clock may have been changed between two readings."""
    return (after < before - LEAST_STEP) | ((after > before + FAR) & np.isfinite(before))


@dataclass(frozen=True)
class Step:
    """A change of clock."""

    event: float  # the number of the first event after it
    before: float  # the readings on either side
    after: float
    offset: float  # added to the readings that follow
    earlier_offset: float


@dataclass(frozen=True)
class Corrected:
    t: Floats  # of the new events
    shifts: Floats  # to add to the times of as many events just before them


class TimestampCorrector:
    """Gives the same times however the events are cut into batches."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._recent: Floats = np.empty((0, 3))  # the latest readings, with x and y
        self._seen = 0  # events since the first that had a time
        self._foreign = 0  # the latest events in a row that were on another kind of clock
        self._mixed = self._rescaled = 0  # events

    def correct(self, t: Floats, xy: Floats) -> Corrected:
        """An event without a time gets the latest."""
        last = self._recent[-1, 0] if self._seen else np.nan
        untimed = 0
        if not (t.max() < min(_NOT_SECONDS, last + FAR) and t.min() > last - FAR):
            t = self._readings(t, last)
            untimed = int(np.isnan(t).sum())
        else:
            self._foreign = 0
        known = len(self._recent)
        readings = np.concatenate([self._recent[:, 0], t[untimed:]])
        offset = self.steps[-1].offset if self.steps else 0.0
        times, shifts = readings + offset if offset else readings, np.empty(0)
        if len(jumps := self._jumps(readings, known)):
            places = np.concatenate([self._recent[:, 1:], xy[untimed:]])
            earlier = min(self._seen, REACH + RUN)
            changes = np.zeros(earlier + len(readings) - known)
            for at in jumps.tolist():
                number = self._seen - known + at
                for start, stop, by in self._settle(readings, places, at, number):
                    changes[
                        start - self._seen + earlier : stop and stop - self._seen + earlier
                    ] += by
            shifts, times = changes[:earlier], times.copy()
            times[known:] += changes[earlier:]

        latest = np.column_stack([t[untimed:][-2 * RUN :], xy[untimed:][-2 * RUN :]])
        self._recent = np.concatenate([self._recent, latest])[-2 * RUN :]
        self._seen += len(t) - untimed
        return Corrected(
            np.append(np.full(untimed, NO_TIME), times[known:]) if untimed else times[known:],
            shifts,
        )

    def _readings(self, t: Floats, last: float) -> Floats:
        """In seconds, with the latest for a missing time or a lone one of another clock."""
        self._rescaled += int(np.count_nonzero(t >= _NOT_SECONDS))
        t = np.append(last, in_seconds(t))
        timed = np.flatnonzero(~np.isnan(t))
        if len(timed) and np.ptp(t[timed]) > FAR:
            t[timed[self._on_other_clock(t[timed])]] = np.nan
        elif len(timed) > 1:
            self._foreign = 0
        latest = np.where(np.isnan(t), 0, np.arange(len(t)))
        return t[np.maximum.accumulate(latest)[1:]]

    def _on_other_clock(self, t: Floats) -> Bools:
        """The first is on the clock in use. A run on the other kind takes over at its RUN-th."""
        since_1970 = t >= _EPOCH
        starts = np.flatnonzero(np.append(True, since_1970[1:] != since_1970[:-1]))
        sizes = np.diff(starts, append=len(t))
        place = np.arange(1, len(t) + 1) - np.repeat(starts, sizes)
        if sizes[0] == 1 and len(sizes) > 1:
            place[1 : 1 + sizes[1]] += self._foreign
        leads = np.maximum.accumulate(np.where(place >= RUN, np.arange(len(t)), 0))
        on_other_clock: Bools = since_1970 != since_1970[leads]
        self._foreign = int(place[-1]) if on_other_clock[-1] else 0
        self._mixed += int(on_other_clock.sum())
        return on_other_clock

    def _jumps(self, readings: Floats, known: int) -> Ints:
        """Where RUN readings lie all behind the RUN before, or far or suspiciously ahead."""
        first, last = max(known - RUN + 1, 1), len(readings) - RUN
        gaps = (
            readings[first : last + 1] - readings[first - 1 : last]
            if last >= first
            else np.empty(0)
        )
        if not len(gaps) or (gaps.min() >= -LEAST_STEP and gaps.max() <= LEAST_STEP):
            return np.empty(0, dtype=np.int64)
        back = first + np.flatnonzero(gaps < -LEAST_STEP)
        back = back[(back >= RUN) | (gaps[back - first] < -FAR)]
        for k in range(1, RUN):  # shuffled times drop out by halves
            back = back[readings[back + k] < readings[(back - 1 - k).clip(min=0)]]
        if not (len(back) or self.steps or gaps.max() > FAR):
            return back
        sizes = [*-gaps[back - first], *(abs(s.after - s.before) for s in self.steps[-1:]), FAR]
        return np.union1d(back, first + np.flatnonzero(gaps > max(min(sizes) / 2, LEAST_STEP)))

    def _settle(
        self, readings: Floats, places: Floats, at: int, number: int
    ) -> list[tuple[int, int | None, float]]:
        """Take one jump. Returns the ranges of events whose times move, and by how much."""
        before, after = float(readings[at - 1]), float(readings[at])
        run, last = readings[at : at + RUN], self.steps[-1] if self.steps else None
        offset = last.offset if last else 0.0
        if np.ptp(run) > abs(after - before):  # wild times, or events in reverse order
            return []
        if last and abs(after - before) > abs(last.after - last.before) / 2:
            # The clock that was left may be back: where the other now is, or where it stopped.
            lead = after + last.earlier_offset - (before + offset)
            backlog = abs(after - last.before) < abs(lead) and abs(after - before) < FAR
            if backlog and number - last.event <= REACH and lead < 0 < after - before:
                self.steps.pop()
                return [(int(last.event), None, last.earlier_offset - offset)]
            if abs(lead) <= LEAST_STEP + np.ptp(readings[max(at - 2 * RUN, 0) : at][-RUN:]):
                return self._take(Step(number, before, after, last.earlier_offset, offset))
        if abs(after - before) > FAR:
            if number < 2 * RUN and not last:  # it was the first few that strayed
                return [(0, number, after - before)]
        elif after > before or not _same_places(places[at - RUN : at + RUN]):
            return []
        gap = max(float(run[-1] - run[0]), 0) / (RUN - 1)
        return self._take(Step(number, before, after, before + offset + gap - after, offset))

    def _take(self, step: Step) -> list[tuple[int, int | None, float]]:
        self.steps = [*self.steps[1 - MAX_STEPS :], step]
        return [(int(step.event), None, step.offset - step.earlier_offset)]

    def offsets_after(self, jumps: Floats) -> Floats:
        """For another signal on the same clock: its offset at first, and after each jump.

        A jump is a pair of readings. It is a step of the clock only if the events had it too.
        """
        offsets, waiting = [self.steps[0].earlier_offset], list(self.steps)
        for before, after in jumps.tolist():
            offsets.append(offsets[-1])
            for step in waiting:
                if abs(before - step.before) + abs(after - step.after) < abs(before - after) / 2:
                    offsets[-1] = step.offset
                    waiting.remove(step)
                    break
        return np.array(offsets)

    def warnings(self) -> list[str]:
        found = []
        if self._rescaled >= RUN:
            found.append(
                "Times are too large for seconds since 1970, and were read as milliseconds or "
                f"finer: {self._rescaled:,} events. Send `t` in seconds."
            )
        back = [step for step in self.steps if step.before - step.after > 0]
        switched = [step for step in self.steps if abs(step.before - step.after) > FAR]
        if self._mixed:
            found.append(
                "The sender's clock was reset, or times from 0 are mixed with times since 1970, "
                "which an event without `t` gets on arrival. "
                + (
                    "The later events were moved to follow on from the earlier."
                    if switched
                    else f"Events given the time of the one before: {self._mixed:,}."
                )
            )
        if back := [step for step in back if step not in switched]:
            step, more = back[-1], f", the last of {len(back)} times" if len(back) > 1 else ""
            found.append(
                f"The sender's clock stepped back {duration(step.before - step.after)} after "
                f"{step.event:,.0f} events{more}. The later events were moved to follow on from "
                "the earlier."
            )
        return found

    def to_arrays(self) -> NamedArrays:
        return {
            "totals": np.array([self._seen, self._foreign, self._mixed, self._rescaled]),
            "recent": self._recent,
            "steps": np.reshape([list(vars(step).values()) for step in self.steps], (-1, 5)),
        }

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "TimestampCorrector":
        corrector = TimestampCorrector()
        corrector._seen, corrector._foreign, corrector._mixed, corrector._rescaled = arrays[
            "totals"
        ].tolist()
        corrector._recent = arrays["recent"].copy()
        corrector.steps = [Step(*row) for row in arrays["steps"].tolist()]
        return corrector

    @staticmethod
    def following(t: Floats) -> "TimestampCorrector":
        """For a history that was stored without one, and ends with these times."""
        corrector, t = TimestampCorrector(), t[t != NO_TIME]
        corrector._seen, latest = len(t), t[-2 * RUN :]
        corrector._recent = np.column_stack([latest, np.zeros((len(latest), 2))])
        return corrector


def _same_places(xy: Floats) -> bool:
    """Whether two runs of events are mixed in space, unlike a file that goes zone by zone."""
    before, after = xy[:RUN], xy[RUN:]
    if ((before.max(0) < after.min(0)) | (after.max(0) < before.min(0))).any():
        return False
    distances = np.abs(xy[:, None] - xy).sum(axis=2)
    np.fill_diagonal(distances, np.inf)
    across = distances[:RUN, RUN:].min(axis=1) <= distances[:RUN, :RUN].min(axis=1)
    back = distances[RUN:, :RUN].min(axis=1) <= distances[RUN:, RUN:].min(axis=1)
    # Half of the nearest neighbours are in the other run if they are mixed, and few if not.
    return bool(across.sum() + back.sum() >= RUN // 4)
