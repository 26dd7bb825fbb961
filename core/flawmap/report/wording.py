"""Names, numbers and times as a report writes them. The page's wording.js does the same."""

import math
import re
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Context, Decimal

from flawmap.results.plain import View

GRADES = ("critical", "active", "minor")  # gravest first
# So that no meaning rests on colour.
MARKS = {"critical": "▲", "active": "●", "minor": "○", "doubtful": "?", "dead": "✕", "noisy": "≈"}
CHANGES = {"new": "new", "again": "active again", "gone": "gone"}  # from an earlier test
# Quoted text and file names are a user's own, and stay as they are.
_QUOTED_OR_STREAM = re.compile(
    r"""(?<!\w)'[^']*'|"[^"]*"|“[^”]*”|(?<![\w-])([Ss])tream(?=s?(?![\w-]|\.\w))"""
)
_DATES = 1e8, 1e11  # other times count from the start of a test
_LONGEST_TAG = 24


def number(value: float | None, figures: int = 3) -> str:
    """Whole from 1,000 up, and with a power of ten only where digits would be unreadable."""
    if value is None:
        return ""
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-9:
        digits, power = f"{value:.2e}".split("e")
        return f"{digits} × 10^{int(power)}"
    whole = len(str(int(abs(value))))
    rounded = Context(max(figures, whole), ROUND_HALF_UP).normalize(Decimal(repr(float(value))))
    return f"{rounded:z,f}"


def exact(value: float) -> str:
    """For what a user typed."""
    return number(value, 10)


def point(x: float, y: float) -> str:
    """With a semicolon, since commas group the digits."""
    return f"({exact(x)};\u00a0{exact(y)})"


def length(value: float, finest: float) -> str:
    """With the decimals that give two figures of `finest`."""
    return f"{value:z,.{max(0, 1 - math.floor(math.log10(finest)))}f}"


def counted(value: float, noun: str) -> str:
    return f"{value:,.0f} {noun}{'' if value == 1 else 's'}"


def measured(text: str, unit: str | None) -> str:
    return f"{text}{' ' * (unit != '°')}{unit}" if unit else text


def headed(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def length_unit(settings: View) -> str | None:
    unit: str | None = "°" if settings["surface"]["kind"] == "globe" else settings["unit"]
    return unit


def axis_names(settings: View) -> list[str]:
    """One for a line, and two for a surface."""
    surface = settings["surface"]
    names = {"globe": ["longitude", "latitude"], "line": ["x"]}.get(surface["kind"], ["x", "y"])
    if surface.get("swapped"):
        names.reverse()
    return [headed(name, length_unit(settings)) for name in names]


def is_date(t: float) -> bool:
    return _DATES[0] < t < _DATES[1]


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60}:{minutes % 60:02}:{rest:02}"


def moment(t: float | None) -> str:
    if t is None:
        return ""
    if is_date(t):
        return f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return clock(t) if 60 <= t < _DATES[1] else f"{number(t)} s"


def shorten(text: str) -> str:
    return f"{text[: _LONGEST_TAG - 1]}…" if len(text) > _LONGEST_TAG else text


def plain(text: str) -> str:
    """A message in a reader's words. It puts settings in backticks, and calls a test a stream."""
    words = {"s": "test", "S": "Test"}
    return _QUOTED_OR_STREAM.sub(lambda found: words.get(found[1], found[0]), text.replace("`", ""))


def sentence(text: str) -> str:
    """From a message that was written to follow "warning:" in a terminal."""
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")


def share(part: float, whole: float) -> str:
    """Never 0 % or 100 % unless it is exactly that."""
    percent = round(100 * part / whole)
    if 0 < part < whole and percent in (0, 100):
        return "over 99 %" if percent else "under 1 %"
    return f"{percent} %"


def alert_text(alert: View, clusters: View) -> str:
    zones = *clusters["clusters"], *clusters["former_clusters"]
    name = next((zone["name"] for zone in zones if zone["id"] == alert["cluster"]), None)
    return f"{name}: " * bool(name) + plain(alert["message"])


def zone_title(zone: View) -> str:
    return f"Zone {zone['id']}" + (f": {zone['name']}" if zone["name"] else "")


def finding_title(finding: View) -> str:
    return "The whole structure" if finding["channel"] is None else f"Channel {finding['channel']}"


def span_name(span: View) -> str:
    return str(span["name"] or ("Sensor check" if span["sensor_check"] else "Pause"))


def zone_tag(zone: View, change: str | None = None) -> str:
    """Its label on a map. `change` is that from an earlier test."""
    words = [MARKS[zone["grade"]], str(zone["id"]), shorten(zone["name"] or "")]
    words.append("(place unsure)" if zone["place_unsure"] else "")
    words.append(f"· {CHANGES[change]}" if change else "")
    return " ".join(filter(None, words))


def hidden_tag(zone: View) -> str:
    return f"{MARKS[zone['worst_grade']]} {zone['id']} hidden"


def marked(grade: str) -> str:
    return f"{MARKS[grade]} {grade}"


def grade_text(zone: View) -> str:
    was_worse = zone["worst_grade"] not in (None, zone["grade"])
    return marked(zone["grade"]) + (f", was {zone['worst_grade']}" if was_worse else "")


def check_result(channel: View) -> str:
    """Of one channel in the sensor checks."""
    faults = {"differs from the others": channel["differs"], "has changed": channel["changed"]}
    return ", ".join(words for words, found in faults.items() if found) or "ok"


def spreads(shape: View) -> tuple[float, float]:
    return math.sqrt(shape["covariance"][0][0]), math.sqrt(shape["covariance"][1][1])


def placement(shape: View, among: list[View], settings: View) -> dict[str, str]:
    """A zone's or a suspect's position and size, by heading. All `among` get the same decimals."""
    names = axis_names(settings)
    finest = min(min(spreads(other)[: len(names)]) for other in among)
    place = {name: length(shape["mean"][axis], finest) for axis, name in enumerate(names)}
    spread = " × ".join(length(value, finest) for value in spreads(shape)[: len(names)])
    return place | {headed("Spread", length_unit(settings)): spread}


def zone_facts(zone: View, among: list[View], settings: View) -> dict[str, str]:
    facts = {
        "Events": number(zone["count"]),
        **placement(zone, among, settings),
        "First": moment(zone["first_t"]),
        "Last": moment(zone["last_t"]),
        "Mean amplitude (dB)": number(zone["amplitude_mean"]),
        "Loudest (dB)": number(zone["amplitude_max"]),
        "Energy (instrument's units)": number(zone["energy"]),
        headed("Load at onset", settings["load_unit"]): number(zone["onset_load"]),
        "Events in holds": number(zone["hold_events"]),
        "Felicity ratio": number(zone["felicity_ratio"]),
        "b-value": number(zone["b_value"]),
    }
    return {name: text for name, text in facts.items() if text}
