"""How each zone answers the load: the three rules together, and whether it has settled."""

from dataclasses import dataclass, field

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.findings import Finding
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.plots import plot_times
from flawmap.grading.rules.felicity import Reloads
from flawmap.grading.rules.hold import Holds, Tail
from flawmap.grading.rules.load_rise import RiseCounts, Rises
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import deviate, surprise
from flawmap.tracking.thresholds import PLAIN
from flawmap.tracking.timeline import Timeline
from flawmap.tracking.wording import duration

SWINGS = "swings"
OVERDUE = 10  # settling times for which events wait for their load: a hold, sent when it ends


@dataclass
class Answer:
    """One zone's. `verdict` is None where the load says nothing of it."""

    finding: Finding | None = None
    verdict: str | None = None
    settled: bool = False
    doubted: bool = False  # the verdict stands even if the zone falls silent once the load is off
    felicity_ratio: float | None = None
    hold_events: int | None = None
    features: dict[str, float] = field(default_factory=dict)

    def doubt(self, verdict: str) -> None:
        self.verdict, self.settled, self.doubted = verdict, False, True


class LoadResponse:
    """The questions that a load curve puts to the zones."""

    def __init__(self, loading: Loading, rules: GradeRules) -> None:
        self.loading, self._rules = loading, rules
        self._holds, self._rises = Holds(loading, rules), Rises(loading, rules)
        self._reloads = Reloads(loading, rules)
        self.plot_times = plot_times(loading)

    def cuts(self) -> Floats:
        """The times at which counts are wanted."""
        grids = self._holds.cuts(), self._rises.grid, self._reloads.grid, self.plot_times
        return np.concatenate(grids)

    def answers(self, cumulative: CumulativeCounts, settled: list[bool]) -> list[Answer]:
        """A zone that was `settled` stays so on weaker grounds."""
        answers = [Answer() for _ in settled]
        rises, holds = self._rises.read(cumulative), self._holds.read(cumulative)
        ratios, found = self._reloads.findings(cumulative)
        if rises:
            found = rises.findings(self._rules) | found
        yields = rises.yields if rises else np.zeros(len(answers))
        if holds:
            found |= holds.findings(yields)
        trends = rises.trends().tolist() if rises else []
        for zone, answer in enumerate(answers):
            answer.finding, answer.felicity_ratio = found.get(zone), ratios.get(zone)
            if holds:
                held = float(holds.events[zone])
                answer.hold_events = round(held)
                answer.features["hold_share"] = held / max(float(cumulative.counts[zone, -1]), 1)
            if trends:
                answer.features["load_trend"] = trends[zone]
        tail = holds.tail(yields) if holds else Tail.empty(len(answers))
        if rises:
            self._judge_settling(cumulative, rises, tail, settled, answers)
        doubts = self._reloads.doubts(cumulative) | tail.doubts
        for zone, doubt in doubts.items():
            if not answers[zone].doubted:
                answers[zone].doubt(doubt)
        return answers

    def _judge_settling(
        self,
        cumulative: CumulativeCounts,
        rises: RiseCounts,
        tail: Tail,
        settled: list[bool],
        answers: list[Answer],
    ) -> None:
        """Whether what a zone emits on rises stops in holds, or failing holds, off the peak."""
        edges = cumulative.within(self.loading.times_of("fall", "rest", "reload"))
        since = edges.index[:, 0] >= cumulative.awake[:, None]
        off = [
            (figure * since).sum(axis=1) for figure in cumulative.between(edges[:, 0], edges[:, 1])
        ]
        in_holds = tail.seconds > 0
        events, strays, seconds = np.where(in_holds, (tail.events, tail.strays, tail.seconds), off)

        # Its pace on the rises, were it to go on.
        pace = rises.events / np.maximum(rises.seconds, self._rules.settle_seconds)
        # As with every grade, it takes twice the change, and plain evidence, to leave it.
        ratio = self._rules.silent_ratio * np.where(settled, 2, 1)
        stops = surprise(events, strays + ratio * pace * seconds) < np.where(settled, PLAIN, 1)
        stops &= deviate(rises.events, events, rises.seconds, seconds) >= PLAIN
        stops &= pace * seconds >= PLAIN**2  # or silence is no news
        goes_on = surprise(events, strays) >= PLAIN
        doubts, few = rises.doubts(self._rules, np.array([not a.finding for a in answers]))
        for zone in np.flatnonzero(surprise(rises.events, rises.strays) >= PLAIN).tolist():
            answer = answers[zone]
            place = "late in the holds" if in_holds[zone] else "below the peak"
            risen = f"{rises.events[zone]:,.0f} events under new load"
            counts = f"{risen}, and {events[zone]:,.0f} {place}."
            if zone in doubts:
                answer.doubt(doubts[zone])
            elif stops[zone] and few[zone] and zone not in tail.doubts:
                answer.doubt(f"Too few events to rule out growth: {counts}")
            elif stops[zone]:
                answer.settled, answer.verdict = True, f"Settling: {counts}"
            elif goes_on[zone]:
                does = "Fading, but still emits" if tail.slows[zone] else "Emits without new load"
                answer.verdict = f"{does}: {counts}"
            else:
                answer.verdict = f"{risen}; no hold has yet shown whether it stops."

    def unread(self, now: float) -> list[tuple[float, float, str]]:
        """The latest stretches in which only time can grade: start, end and what the load does."""
        spans, found = self.loading.spans, []
        if blind := self.loading.of_kind("cycles", "clipped"):
            first = last = spans.index(blind[-1])
            while first and spans[first - 1].kind in ("cycles", "clipped", "rest"):
                first -= 1
            end = np.inf if last == len(spans) - 1 else blind[-1].end
            does = SWINGS if blind[-1].kind == "cycles" else "is beyond the gauge"
            found.append((spans[first].start, end, does))
        if spans[-1].kind == "rest":
            found.append((spans[-1].start, np.inf, "rests"))
        elif spans[-1].kind not in ("cycles", "clipped") and self.is_overdue(now):
            found.append((self.loading.end, np.inf, "is unknown"))
        return found

    def warnings(self, timeline: Timeline) -> list[str]:
        loading, found = self.loading, []
        if wild := loading.left_out:
            found.append(f"Samples of the load left out for a time far from all others: {wild:,}.")
        if clipped := loading.of_kind("clipped"):
            lasted = duration(sum(span.end - span.start for span in clipped))
            found.append(
                f"The gauge seems stuck at its limit, {loading.words(clipped[-1].start_load)}"
                + (f", for {lasted}" if loading.timed else "")
                + ": its noise stops there. That is not taken for a hold."
            )
        if not loading.of_kind("rise", "reload"):
            return found
        if timeline.ordered or not loading.timed:
            found.append("Grades do not use the load, as the events have no usable times.")
        elif not self.can_grade(timeline):
            found.append(
                "Grades do not use the load, as its times and the events' do not overlap. "
                "Send both on one clock."
            )
        elif self.is_overdue(timeline.wall[-1]):
            late = duration(timeline.wall[-1] - loading.end)
            found.append(f"No load has come for the last {late} of events, so time grades them.")
        return found

    def can_grade(self, timeline: Timeline) -> bool:
        loading = self.loading
        if timeline.ordered or not (loading.timed and loading.of_kind("rise", "reload")):
            return False
        return loading.overlaps(timeline.wall[0], timeline.wall[-1])

    def is_overdue(self, now: float) -> bool:
        return now - self.loading.end > OVERDUE * self._rules.settle_seconds
