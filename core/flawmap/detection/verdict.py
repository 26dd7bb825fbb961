"""The answer in a word, with its reason and its suspects."""

from flawmap.arrays import Bools
from flawmap.detection.artefacts import heaped_on_edge
from flawmap.detection.duplicates import distinct_positions
from flawmap.detection.evenness import LocationChance, is_even
from flawmap.detection.local_background import WindowTest
from flawmap.detection.outline import Outline
from flawmap.detection.tails import may_fade_out
from flawmap.detection.zones import Zones
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import is_centred_in
from flawmap.results.judgement import Suspect, Verdict
from flawmap.results.model_set import COV_XX, COV_YY, MEAN

TOO_FEW = 45  # five for each square of the coarsest test of evenness
TOO_FEW_FOR_AN_EDGE = 200  # with fewer, a stubby crack often looks like a plate that ends sharply
MOST_SUSPECTS = 12  # more would not be read
SLENDER = 0.1  # width over length; events in a thinner outline may all be one crack
_REMEDY = " Set `bounds` to the structure's outline to tell a flaw from the structure itself."


def suspects_among(zones: Zones, doubts: list[WindowTest]) -> list[Suspect]:
    """The likeliest of the doubts that lie in no zone, one for each place."""
    frame = zones.sample.frame
    kept: list[WindowTest] = []
    for doubt in sorted(doubts, key=lambda doubt: -doubt.even_score):
        is_known = any(is_centred_in(doubt.row, other.row, frame) for other in kept)
        if not is_known and not zones.holds(doubt.row):
            kept.append(doubt)
    return [_suspect(zones.sample, doubt) for doubt in kept[:MOST_SUSPECTS]]


def verdict_on(
    sample: Sample,
    outline: Outline,
    usable: Bools,
    zones: int,
    suspects: int,
    n: int,
    chance: LocationChance | None = None,
) -> tuple[Verdict | None, str]:
    """`n` counts the events that are not excluded by time, and `usable` marks the cells to test."""
    has_bounds = sample.settings.bounds is not None
    remedy = "" if has_bounds else _REMEDY
    if zones:
        return "flaws", f"{_counted(zones, 'flaw zone', 'flaw zones')} found."
    if suspects:
        found = _counted(suspects, "place is", "places are")
        return "doubtful", f"No zone is certain, but {found} suspect.{remedy}"
    if n >= TOO_FEW and sample.n < n / 2:
        return "doubtful", (
            f"Only {sample.n:,.0f} of {n:,} events could be tested; the others are unlocated, "
            "excluded or outside `bounds`."
        )
    if sample.n < TOO_FEW:
        return None, f"{_counted(round(sample.n), 'event is', 'events are')} too few to judge."
    if not is_even(sample, outline, usable, chance):
        return "doubtful", f"No zone stands out, but the events are not spread evenly.{remedy}"
    if not has_bounds and (reason := _why_it_may_be_one_flaw(sample, outline)):
        return "doubtful", reason + remedy
    within = "the bounds" if has_bounds else "their own outline"
    if chance is not None:
        within += ", given what the sensors can hear"
    return "even", f"The events are spread evenly within {within}, and no place has grown busier."


def _why_it_may_be_one_flaw(sample: Sample, outline: Outline) -> str | None:
    """Without `bounds`, events that fill their own outline may fill a flaw and not a structure."""
    positions = distinct_positions(sample)
    if positions < TOO_FEW:
        return f"All the events lie at {_counted(positions, 'position', 'positions')}."
    if outline.slenderness < SLENDER and not sample.settings.linear:
        return "The events lie along one line, as on a pipe or in a crack."
    if may_fade_out(sample, outline):
        return "The events thin out towards their edge, as one flaw's do."
    if sample.n < TOO_FEW_FOR_AN_EDGE:
        return "So few events could all be one flaw, though they look even."
    return None


def _suspect(sample: Sample, doubt: WindowTest) -> Suspect:
    if heaped_on_edge(sample, doubt.row[None]).any():
        cause = "they are heaped on the edge, where a locator's search may have stopped"
    elif doubt.even_score > doubt.score + 1:
        cause = "it is broad enough to be a pattern of the sensors"
    else:
        cause = "that could still be a coincidence"
    x, y = sample.frame.to_user(doubt.row[MEAN]).tolist()
    xx, xy, yy = doubt.row[COV_XX : COV_YY + 1].tolist()
    return Suspect(
        mean=(x, y),
        covariance=((xx, xy), (xy, yy)),
        count=round(doubt.events),
        reason=f"{doubt.events:,.0f} events where its surroundings would give "
        f"{doubt.expected:,.0f}, but {cause}",
    )


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
