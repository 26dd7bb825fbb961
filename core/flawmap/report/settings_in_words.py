"""A test's settings as sentences, for a reader who has not seen the API."""

import json

from pydantic import ConfigDict, ValidationError

from flawmap.report.wording import counted, exact, length_unit, measured, number, point
from flawmap.results.plain import View
from flawmap.settings.grading import GradeRules
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings
from flawmap.settings.structure import Surface

_MODELS = {
    "EII": "circles of one size",
    "VII": "circles of any size",
    "EEI": "ellipses of one size and shape, along the axes",
    "VVI": "ellipses of any size and shape, along the axes",
    "EEE": "ellipses of one size, shape and direction",
    "VVV": "ellipses of any size, shape and direction",
}
_METHODS = {
    "auto": "classification expectation-maximisation (CEM), and CEM on bins beyond {} events",
    "em": "EM",
    "sem": "stochastic EM",
    "caem": "annealed CEM",
    "bin-cem-published": "Bin-CEM as published",
    "bin-em": "EM on bins",
}
_ONLINE_RULES = {
    "natural": "online CEM with the natural gradient",
    "printed": "online CEM as published",
    "em": "online EM",
    "kmeans": "online k-means",
}
_FILTERS = {
    "min_amplitude": "Hits under {} dB are set aside.",
    "min_duration": "Hits shorter than {} µs are set aside.",
    "max_duration": "Hits longer than {} µs are set aside.",
    "min_counts": "Hits with fewer than {} counts are set aside.",
}
_LOCATING = {
    "lockout": "Weaker events within {} ms of an event are taken for echoes.",
    "min_hits": "An event needs at least {} hits.",
}
# The report words these itself. It lists any other setting by its declared description.
_WORDED = {
    *_FILTERS,
    *_LOCATING,
    *("title", "asset", "client", "inspector", "remarks", "unit", "load_unit"),
    *("surface", "bounds", "sensors", "wave_speed", "timing", "keep_spikes"),
    *("excluded", "excluded_times", "false_alarm_rate", "grading"),
    *("silence_seconds", "retain_events", "recluster_seconds", "recluster_method"),
    *("k_min", "k_max", "k_ceiling", "model", "equal_weights", "background"),
    *("warmup", "learning_rate", "bin_threshold", "online_rule"),
}


def in_words(settings: View, by_examples: bool) -> dict[str, str]:
    """The settings as they stand. Those for locating may have changed since the events were
    located, so only `located_in_words` states them.
    """
    silence, kept = settings["silence_seconds"], settings["retain_events"]
    grading = " ".join(GradeRules(**settings["grading"]).in_words().values())
    if by_examples:
        grading = f"Zones are graded by a classifier trained on graded examples. Else: {grading}"
    words = {
        "Structure": _structure(settings),
        "Bounds": _bounds(settings),
        "Sensors": _sensors(settings),
        "Filters": _filters(settings),
        "False alarms": f"Set to 1 in {exact(round(1 / settings['false_alarm_rate']))} tests "
        "of a sound structure.",
        "Grading": grading,
        "Silence": f"An alarm after {exact(silence)} s without a message."
        if silence
        else "Not watched for.",
        "Events kept": f"The newest {exact(kept)}; the zones cover all." if kept else "All.",
    }
    others = [
        f"{declared.description or name}: {settings[name]}."
        for name, declared in StreamSettings.model_fields.items()
        if name not in _WORDED and settings[name] is not None
    ]
    return words | {"Other": " ".join(others)} if others else words


class _LocatedWith(LocatingSettings):
    """What the report reads of a source's `located_with`."""

    model_config = ConfigDict(extra="ignore")

    wave_speed_fitted: bool
    timing_chosen: bool
    surface: Surface
    unit: str | None
    hits: int
    events: int
    unused: dict[str, int]


def located_in_words(located_with: View) -> dict[str, str]:
    """How the hits of one file were really located."""
    try:
        used = _LocatedWith.model_validate(located_with).model_dump(mode="json")
    except ValidationError:  # any sender may post one, in a form of its own
        return {"Located with": json.dumps(located_with, ensure_ascii=False)}
    speed = "Not found."
    if isinstance(used["wave_speed"], float):
        origin = "fitted to the hits" if used["wave_speed_fitted"] else "as given"
        speed = f"{number(used['wave_speed'], 4)} m/s, {origin}."
    arrival = "peak" if used["timing"] == "peak" else "threshold crossing"
    choice = "which fitted better" if used["timing_chosen"] else "as given"
    result = f"{counted(used['hits'], 'hit')} gave {counted(used['events'], 'event')}."
    if unused := [f"{counted(hits, 'hit')} {why}" for why, hits in used["unused"].items() if hits]:
        result += f" Not used: {'; '.join(unused)}."
    return {
        "Wave speed": speed,
        "Timing": f"Hits were timed at their {arrival}, {choice}.",
        "Structure": _structure(used),
        "Sensors": _sensors(used),
        "Filters": " ".join([_filters(used), *_sentences(_LOCATING, used)]),
        "Result": result,
    }


def _sentences(forms: dict[str, str], settings: View) -> list[str]:
    given = (name for name in forms if settings[name] is not None)
    return [forms[name].format(exact(settings[name])) for name in given]


def _filters(settings: View) -> str:
    if settings["keep_spikes"]:
        noise = "Hits that are listed twice are set aside. Electrical spikes are kept."
    else:
        noise = "Electrical spikes, and hits that are listed twice, are set aside."
    filters = _sentences(_FILTERS, settings) or ["No filter on amplitude, duration or counts."]
    return " ".join([noise, *filters])


def _lengths(settings: View, *values: float) -> str:
    return measured(" to ".join(map(exact, values)), length_unit(settings))


def _structure(settings: View) -> str:
    surface = settings["surface"]
    if surface["kind"] == "plane":
        return "A flat surface."
    if surface["kind"] == "line":
        return "A line, such as a pipe or a tube; x runs along it."
    if surface["kind"] == "globe":
        return "Longitude and latitude, with distances taken on the ground."
    around = f"{_lengths(settings, surface['circumference'])} around"
    if surface["kind"] == "cylinder":
        return f"A cylinder, {around}; x runs around it."
    return (
        f"A vessel, {around} and {_lengths(settings, surface['length'])} from seam to seam, with "
        f"heads {_lengths(settings, surface['head_depth'])} deep; x runs around it, and y along "
        "it from the lower seam."
    )


def _bounds(settings: View) -> str:
    if not (box := settings["bounds"]):
        return "Not given."
    across, up = _lengths(settings, *box[::2]), _lengths(settings, *box[1::2])
    limits = f"x from {across}" if _is_line(settings) else f"x from {across}, y from {up}"
    return f"{limits}. Events outside join no zone."


def _is_line(settings: View) -> bool:
    return bool(settings["surface"]["kind"] == "line")


def _sensors(settings: View) -> str:
    def place(sensor: View) -> str:
        return exact(sensor["x"]) if _is_line(settings) else point(sensor["x"], sensor["y"])

    if not (sensors := settings["sensors"]):
        return "Not given."
    places = ", ".join(f"S{sensor['channel']} at {place(sensor)}" for sensor in sensors)
    unit = f" Positions are in {settings['unit']}." if settings["unit"] else ""
    return f"{counted(len(sensors), 'sensor')}: {places}.{unit}"


def model_in_words(settings: View) -> str:
    most = settings["k_ceiling"] or settings["k_max"]
    weights = ", of equal weight" if settings["equal_weights"] else ""
    background = "on an even background" if settings["background"] else "with no background"
    method = _METHODS[settings["recluster_method"]].format(exact(settings["bin_threshold"]))
    return (
        f"The events are described by {settings['k_min']} to {most} components: "
        f"{_MODELS[settings['model']]}{weights}, {background}. "
        f"Fitted by {method}. Updated from event {exact(settings['warmup'])} on by "
        f"{_ONLINE_RULES[settings['online_rule']]}, with a step constant of "
        f"{exact(settings['learning_rate'])}, and fitted anew every "
        f"{exact(settings['recluster_seconds'])} s."
    )
