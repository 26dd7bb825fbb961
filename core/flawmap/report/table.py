"""The verdict, the zones, the findings and the channels as text for the terminal."""

import math
from dataclasses import dataclass, field

from flawmap.report import reservations, sentences
from flawmap.report.wording import GRADES, check_result, counted, finding_title, moment, number
from flawmap.results.plain import View

_VERDICTS = {
    "flaws": "flaws found",
    "doubtful": "DOUBTFUL, not an all-clear",
    "even": "no flaw found",
    None: "NONE, not an all-clear",
}
_WORDS = ("grade", "worst", "on", "state", "sensor check")  # columns that are set to the left


@dataclass(frozen=True)
class Table:
    rows: list[dict[str, str]]  # the first cell of a row is its label
    reasons: list[str] = field(default_factory=list)  # one for each row; any may be empty

    @property
    def columns(self) -> list[str]:
        """Those that are not empty."""
        return [name for name in self.rows[0] if any(row[name] for row in self.rows)]


def zone_table(view: View, unit: str | None = None) -> str:
    """`view` has the shape of /clusters."""
    lines = summary_lines(view, unit)
    if view["verdict"] == "even":  # the command's warnings go to its errors, which may go unread
        lines += [f"Reservation: {text}" for text in reservations.of_result(view)]
    blocks = ["\n".join(lines)]
    for table in tables(view, unit):
        blocks += _as_text(table)
    return "\n\n".join(blocks)


def summary_lines(view: View, unit: str | None) -> list[str]:
    lines = [  # the count comes first, where scripts look for it
        _count_line(view),
        f"Verdict: {_VERDICTS[view['verdict']]}. {view['verdict_reason']}",
    ]
    if view["worst_grade"]:
        lines.append(f"Grade: {view['grade'] or 'none'}. Worst in the test: {view['worst_grade']}.")
    if suspects := len(view["suspects"]):
        lines.append(f"{counted(suspects, 'suspect')} to check, counted as background.")
    if seen := view["sensitivity"]:
        spread = f"{float(format(seen['spread'], '.2g')):g} {unit or ''}".strip()
        lines.append(
            f"Sensitivity: a new source of spread {spread} would need about "
            f"{counted(seen['events'], 'event')} to become a zone."
        )
    lines += [
        sentences.coverage_text(view),
        sentences.hidden_text(view),
        sentences.not_judged_text(view),
        sentences.noise_text(view["noise"]),
    ]
    return [line for line in lines if line]


def _count_line(view: View) -> str:
    n, background, zones = view["n"], view["background"]["count"], len(view["clusters"])
    if zones:
        return (
            f"{counted(zones, 'zone')} among {counted(n, 'event')}; "
            f"{background:,} ({background / n:.1%}) are background."
        )
    if view["hits"] and not n:
        channels = counted(len(view["channels"]), "channel")
        return f"{counted(view['hits'], 'hit')} on {channels}, and no located event."
    if view["verdict"] == "even" or view["findings"]:
        return f"No zones among {counted(n, 'event')}."
    return f"A flaw among {counted(n, 'event')} can be neither shown nor ruled out."


def tables(view: View, unit: str | None) -> list[Table]:
    """Those that have rows. The gravest zones come first, then the largest."""
    zones = sorted(view["clusters"], key=lambda zone: (GRADES.index(zone["grade"]), -zone["count"]))
    suspects, findings, channels = view["suspects"], view["findings"], view["channels"]
    places = _Places([*zones, *suspects])
    found = [
        Table(
            [_zone_row(zone, view["n"], places) for zone in zones],
            [sentences.zone_text(zone, unit) for zone in zones],
        ),
        Table(
            [
                {"suspect": f"S{place}", "events": f"{each['count']:,}", **places.cells(each)}
                for place, each in enumerate(suspects, 1)
            ],
            [each["reason"] for each in suspects],
        ),
        Table(
            [_finding_row(place, finding) for place, finding in enumerate(findings, 1)],
            [sentences.finding_text(finding) for finding in findings],
        ),
        Table(
            [_channel_row(channel, view) for channel in channels],
            [channel["state_reason"] or "" for channel in channels],
        ),
        Table(_check_rows(view["sensor_checks"])),
    ]
    return [table for table in found if table.rows]


def _as_text(table: Table) -> list[str]:
    """The table, and then each reason under the label of its row."""
    names = table.columns
    widths = {name: max(len(name), *(len(row[name]) for row in table.rows)) for name in names}

    def padded(name: str, text: str) -> str:
        return text.ljust(widths[name]) if name in _WORDS else text.rjust(widths[name])

    header = {name: name for name in names}
    lines = ["  ".join(padded(name, row[name]) for name in names) for row in [header, *table.rows]]
    reasons = [
        f"{padded(names[0], row[names[0]])}  {reason}"
        for row, reason in zip(table.rows, table.reasons, strict=False)
        if reason
    ]
    return ["\n".join(line.rstrip() for line in block) for block in (lines, reasons) if block]


class _Places:
    """Writes positions with the decimals that give two figures of the narrowest shape."""

    def __init__(self, shapes: list[View]) -> None:
        self._axes = "x" if all(shape["mean"][1] == 0 for shape in shapes) else "xy"  # on a line
        spreads = [self._spreads(shape) for shape in shapes]
        finest = min((min(each) for each in spreads), default=1)
        self._digits = max(0, 1 - math.floor(math.log10(finest))) if finest > 0 else 3

    def _spreads(self, shape: View) -> list[float]:
        return [math.sqrt(shape["covariance"][i][i]) for i in range(len(self._axes))]

    def cells(self, shape: View) -> dict[str, str]:
        lengths = dict(zip(self._axes, shape["mean"], strict=False))
        for axis, spread in zip(self._axes, self._spreads(shape), strict=True):
            lengths[f"sd {axis}"] = spread
        return {name: f"{length:z.{self._digits}f}" for name, length in lengths.items()}


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _zone_row(zone: View, n: int, places: _Places) -> dict[str, str]:
    return {
        "zone": str(zone["id"]),
        "grade": zone["grade"],
        "events": f"{zone['count']:,}",
        "share": f"{zone['count'] / n:.1%}",
        **places.cells(zone),
        "max dB": _figure(zone["amplitude_max"], ".0f"),
        "in holds": _figure(zone["hold_events"], ","),
        "Felicity": _figure(zone["felicity_ratio"], ".2f"),
        "worst": "" if zone["worst_grade"] == zone["grade"] else zone["worst_grade"] or "",
    }


def _finding_row(place: int, finding: View) -> dict[str, str]:
    return {
        "finding": f"F{place}",
        "grade": finding["grade"],
        "on": finding_title(finding).lower(),
        "time": moment(finding["t"]),
        "load": number(finding["load"]),
    }


def _channel_row(channel: View, view: View) -> dict[str, str]:
    finding = sentences.gravest_finding(view, channel["channel"])
    return {
        "channel": str(channel["channel"]),
        "state": channel["state"],
        "grade": finding["grade"] if finding else "",
        "hits": f"{channel['hits']:,}",
        "first hits": f"{channel['first_hits']:,}",
        "in holds": _figure(channel["hold_hits"], ","),
        "noise": _figure(channel["noise_hits"] or None, ","),
        "max dB": _figure(channel["amplitude_max"], ".0f"),
    }


def _check_rows(checks: View | None) -> list[dict[str, str]]:
    rows = []
    for channel in checks["channels"] if checks else ():
        levels = enumerate(channel["amplitudes"], 1)
        means = {f"check {place} (dB)": _figure(level, ".1f") or "none" for place, level in levels}
        rows.append(
            {"channel": str(channel["channel"]), **means, "sensor check": check_result(channel)}
        )
    return rows
