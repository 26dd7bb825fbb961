"""A test's settings as sentences, for a reader who has not seen the API."""

from flawmap.report.wording import counted, exact, length_unit, measured, point
from flawmap.results.plain import View
from flawmap.settings.grading import GradeRules
from flawmap.settings.stream import StreamSettings

_MODELS = {
    "EII": "circles of one size",
    "VII": "circles of any size",
    "EEI": "ellipses of one size and shape, along the axes",
    "VVI": "ellipses of any size and shape, along the axes",
    "EEE": "ellipses of one size, shape and direction",
    "VVV": "ellipses of any size, shape and direction",
}
_METHODS = {
    "em": "expectation-maximisation (EM)",
    "cem": "classification expectation-maximisation (CEM)",
    "sem": "stochastic expectation-maximisation",
    "caem": "classification expectation-maximisation with annealing",
    "bin-cem": "classification expectation-maximisation on bins (Bin-CEM)",
    "bin-cem-published": "classification expectation-maximisation on bins, as published",
    "bin-em": "expectation-maximisation on bins",
}
_ONLINE_RULES = {
    "natural": "online classification expectation-maximisation with the natural gradient",
    "printed": "online classification expectation-maximisation as published",
    "em": "online expectation-maximisation",
    "kmeans": "online k-means",
}
_FILTERS = {
    "min_amplitude": "Hits under {} dB are set aside.",
    "min_duration": "Hits shorter than {} µs are set aside.",
    "max_duration": "Hits longer than {} µs are set aside.",
    "min_counts": "Hits with fewer than {} counts are set aside.",
}
_GROUPING = {
    "lockout": "Weaker events within {} ms of an event are taken for echoes.",
    "min_hits": "An event needs at least {} hits.",
}
# The report words these itself. It lists any other setting by its declared description.
_WORDED = {
    *_FILTERS,
    *_GROUPING,
    *("title", "asset", "client", "inspector", "remarks", "unit", "load_unit"),
    *("surface", "bounds", "sensors", "wave_speed", "timing", "keep_spikes"),
    *("excluded", "excluded_times", "false_alarm_rate", "grading"),
    *("silence_seconds", "retain_events", "recluster_seconds", "recluster_method"),
    *("k_min", "k_max", "k_ceiling", "model", "equal_weights", "background"),
    *("warmup", "learning_rate", "bin_threshold", "online_rule"),
}


def in_words(settings: View, by_examples: bool, is_live: bool) -> dict[str, str]:
    """The settings as they stand. Those for locating may have changed since the events were
    located, so only the source files state them.
    """
    grading = " ".join(GradeRules(**settings["grading"]).in_words().values())
    if by_examples:
        grading = f"Zones are graded by a classifier trained on graded examples. Else: {grading}"
    words = {
        "Structure": structure(settings),
        "Bounds": _bounds(settings),
        "Sensors": sensors(settings),
        "Filters": filters(settings),
        "False zones": f"Set to 1 in {exact(round(1 / settings['false_alarm_rate']))} tests "
        "of a sound structure.",
        "Grading": grading,
    }
    if is_live:
        silence, kept = settings["silence_seconds"], settings["retain_events"]
        alarm = f"An alarm after {exact(silence)} s without a message."
        words["Silence"] = alarm if silence else "Not watched for."
        words["Events kept"] = f"The newest {exact(kept)}; the zones cover all." if kept else "All."
    others = [
        f"{declared.description or name}: {settings[name]}."
        for name, declared in StreamSettings.model_fields.items()
        if name not in _WORDED and settings[name] is not None
    ]
    return words | {"Other": " ".join(others)} if others else words


def grouping(settings: View) -> list[str]:
    """How hits are grouped into events, where that is not left to the defaults."""
    return _sentences(_GROUPING, settings)


def _sentences(forms: dict[str, str], settings: View) -> list[str]:
    given = (name for name in forms if settings[name] is not None)
    return [forms[name].format(exact(settings[name])) for name in given]


def filters(settings: View) -> str:
    if settings["keep_spikes"]:
        noise = "Hits that are listed twice are set aside. Electrical spikes are kept."
    else:
        noise = "Electrical spikes, and hits that are listed twice, are set aside."
    limits = _sentences(_FILTERS, settings) or ["No filter on amplitude, duration or counts."]
    return " ".join([noise, *limits])


def _lengths(settings: View, *values: float) -> str:
    return measured(" to ".join(map(exact, values)), length_unit(settings))


def structure(settings: View) -> str:
    surface = settings["surface"]
    if surface["kind"] == "plane":
        return "Taken as a flat surface."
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


def sensors(settings: View) -> str:
    def place(sensor: View) -> str:
        return exact(sensor["x"]) if _is_line(settings) else point(sensor["x"], sensor["y"])

    if not (placed := settings["sensors"]):
        return "Not given."
    places = ", ".join(f"S{sensor['channel']} at {place(sensor)}" for sensor in placed)
    unit = f" Positions are in {settings['unit']}." if settings["unit"] else ""
    return f"{counted(len(placed), 'sensor')}: {places}.{unit}"


def model_in_words(settings: View, method: str, is_live: bool) -> str:
    """`method` is the one that made the last fit."""
    most = settings["k_ceiling"] or settings["k_max"]
    weights = ", of equal weight" if settings["equal_weights"] else ""
    background = "on an even background" if settings["background"] else "with no background"
    words = (
        f"The events are described by {settings['k_min']} to {most} components: "
        f"{_MODELS[settings['model']]}{weights}, {background}. "
        f"They were fitted by {_METHODS.get(method, f'the method {method}')}."
    )
    if is_live:
        words += (
            f" They were updated from event {exact(settings['warmup'])} on by "
            f"{_ONLINE_RULES[settings['online_rule']]}, with a step constant of "
            f"{exact(settings['learning_rate'])}, and fitted anew every "
            f"{exact(settings['recluster_seconds'])} s."
        )
    return words
