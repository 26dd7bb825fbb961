"""Why a verdict may be wrong. An all-clear with any reservation loses its colour."""

from collections.abc import Iterator

from flawmap.report.wording import counted, moment, plain, sentence
from flawmap.results.plain import View


def of_result(view: View) -> list[str]:
    """Those that an answer of /clusters shows by itself."""
    warnings = [*view["warnings"], *(f"File {text}" for text in view.get("file_warnings", ()))]
    found = [sentence(plain(text)) for text in warnings]

    checked = view["sensor_checks"]["channels"] if view["sensor_checks"] else []
    if marked := [each for each in checked if each["differs"] or each["changed"]]:
        found.append(f"The sensor checks mark {counted(len(marked), 'channel')}.")
    # Bounds in the wrong unit, or a filter set too high, leave a quiet remainder.
    if view["excluded"]["count"] + view["outside_bounds"] > view["n"] / 2:
        found.append("Most events lie outside the bounds or in excluded areas.")
    if sum(view["noise"].values()) > view["hits"] / 2:
        found.append("Most hits were set aside as noise.")
    return list(dict.fromkeys(found))


def of_excluded_times(spans: list[View], phases: list[View]) -> Iterator[str]:
    """A hold is where a flaw shows. A pause that nobody ended may hide the rest of the test."""
    holds = [phase for phase in phases if phase["kind"] == "hold"]
    for span in spans:
        start, end = span["start"], span["end"]
        if end is None:
            if not span["sensor_check"] or any(hold["end_t"] > start for hold in holds):
                yield f"Nothing after {moment(start)} was judged, since a pause was not ended."
        elif any(hold["start_t"] < end and start < hold["end_t"] for hold in holds):
            yield f"The excluded time from {moment(start)} to {moment(end)} falls in a hold."


def of_monitoring(outages: list[View], alerts: list[View]) -> Iterator[str]:
    if outages:
        yield f"The test had {counted(len(outages), 'outage')}, so emission may have been missed."
    if waiting := [alert for alert in alerts if alert["alarm"] and not alert["acknowledged"]]:
        yield f"{counted(len(waiting), 'alarm')} not acknowledged."
