"""The answer in a word, with its reason and its suspects."""

from flawmap.arrays import Bools, Floats
from flawmap.detection.additions import Zones
from flawmap.detection.artefacts import hugging
from flawmap.detection.local_background import Reading
from flawmap.detection.outline import Outline, is_even
from flawmap.detection.tails import may_fade_out
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import distances
from flawmap.results.judgement import Suspect, Verdict
from flawmap.results.model_set import COV_XX, COV_YY, MEAN, MEAN_X, MEAN_Y

TOO_FEW = 45  # five for each square of the coarsest test of evenness
TOO_FEW_FOR_AN_EDGE = 200  # with fewer, a stubby crack often looks like a plate that ends sharply
MOST_SUSPECTS = 12  # more would not be read
SLENDER = 0.1  # width over length; events in a thinner outline may all be one crack
_REMEDY = " Set `bounds` to the structure's outline to tell a flaw from the structure itself."


def suspects_among(zones: Zones, doubts: list[tuple[Floats, Reading]]) -> list[Suspect]:
    """The likeliest of the doubts that lie in no zone, one for each place."""
    frame, kept, suspects = zones.sample.frame, list[Floats](), list[Suspect]()
    for row, reading in sorted(doubts, key=lambda doubt: -doubt[1].bare_odds):
        x, y = row[MEAN_X, None], row[MEAN_Y, None]
        if zones.holds(row) or any(distances(other, x, y, frame)[0] < 4 for other in kept):
            continue
        kept.append(row)
        if hugging(zones.sample, row[None]).any():
            cause = "they are heaped on the edge, where a locator's search may have stopped"
        elif reading.bare_odds > reading.odds + 1:
            cause = "it is broad enough to be a pattern of the sensors"
        else:
            cause = "chance could still give that"
        reason = (
            f"{reading.events:,.0f} events where its surroundings would give "
            f"{reading.expected:,.0f}, but {cause}"
        )
        (x_mean, y_mean), (xx, xy, yy) = frame.to_user(row[MEAN]), row[COV_XX : COV_YY + 1].tolist()
        mean = float(x_mean), float(y_mean)
        suspects.append(Suspect(mean, ((xx, xy), (xy, yy)), round(reading.events), reason))
    return suspects[:MOST_SUSPECTS]


def verdict_on(
    sample: Sample, outline: Outline, usable: Bools, zones: int, suspects: int, n: int
) -> tuple[Verdict | None, str]:
    remedy = _REMEDY if sample.settings.bounds is None else ""
    if zones:
        return (
            "flaws",
            f"{_counted(zones, 'concentration is', 'concentrations are')} beyond chance.",
        )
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
    if not is_even(sample, outline, usable):
        return "doubtful", f"No zone stands out, but the events are not spread evenly.{remedy}"
    if remedy and outline.slenderness < SLENDER:
        return "doubtful", f"The events lie along one line, as on a pipe or in a crack.{remedy}"
    if remedy and may_fade_out(sample, outline):
        return "doubtful", f"The events thin out towards their edge, as one flaw's do.{remedy}"
    if remedy and sample.n < TOO_FEW_FOR_AN_EDGE:
        return "doubtful", f"So few events could all be one flaw, though they look even.{remedy}"
    within = "their own outline" if remedy else "the bounds"
    return "even", f"The events are spread evenly within {within}, and no place has grown busier."


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
