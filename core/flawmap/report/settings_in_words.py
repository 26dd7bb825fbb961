"""A stream's settings as sentences, for a reader who has not seen the API."""

from flawmap.report.wording import counted, exact, length_unit, measured, point
from flawmap.results.views import View

_MODELS = {
    "EII": "circles of one size",
    "VII": "circles of any size",
    "EEI": "ellipses of one size and shape, along the axes",
    "VVI": "ellipses of any size and shape, along the axes",
    "EEE": "ellipses of one size, shape and direction",
    "VVV": "ellipses of any size, shape and direction",
}
_METHODS = {
    "auto": "CEM, and Bin-CEM beyond {} events",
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
_RULES = {
    "rate_rise": "Critical if its rate grows {}-fold.",
    "amplitude_rise": "Critical if its mean amplitude grows by {} dB.",
    "energy_rise": "Critical if its typical energy grows {}-fold.",
    "silent_ratio": "Silent below {} of its earlier rate.",
    "silent_share": "Minor once silent for {} of its life.",
    "sustain_seconds": "A rise must last {} s.",
    "min_events": "A rise takes at least {} events.",
    "significance": "A change must exceed chance by {} standard deviations.",
    "settle_seconds": "A sound zone may settle for {} s into a hold.",
    "hold_ratio": "Critical if it then keeps {} of its earlier rate in the hold.",
    "felicity_ratio": "Critical if its Felicity ratio is below {}.",
    "load_rise": "Critical if its events per unit of new load grow {}-fold.",
}


def in_words(settings: View, by_examples: bool) -> dict[str, str]:
    silence, kept = settings["silence_seconds"], settings["retain_events"]
    return {
        "Structure": _structure(settings),
        "Bounds": _bounds(settings),
        "Sensors": _sensors(settings),
        "False alarms": f"Set to 1 in {exact(round(1 / settings['false_alarm_rate']))} tests "
        "of a sound structure.",
        "Grading": "By a classifier trained on graded examples."
        if by_examples
        else " ".join(_rule(name, value) for name, value in settings["grading"].items()),
        "Zone model": _model(settings),
        "Silence": f"An alarm after {exact(silence)} s without a message."
        if silence
        else "Not watched for.",
        "Events kept": f"The newest {exact(kept)}; the zones cover all." if kept else "All.",
    }


def _lengths(settings: View, *values: float) -> str:
    return measured(" to ".join(map(exact, values)), length_unit(settings))


def _structure(settings: View) -> str:
    surface = settings["surface"]
    if surface["kind"] == "plane":
        return "A flat surface."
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
    return f"x from {across}, y from {up}. Events outside join no zone."


def _sensors(settings: View) -> str:
    sensors, speed = settings["sensors"], settings["wave_speed"]
    places = ", ".join(f"S{s['channel']} at {point(s['x'], s['y'])}" for s in sensors)
    listed = f"{counted(len(sensors), 'sensor')}: {places}." if sensors else "Not given."
    if speed is None:
        return listed
    pace = "a wave speed fitted to them" if speed == "auto" else f"{exact(speed)} m/s"
    arrival = "peak" if settings["timing"] == "peak" else "threshold crossing"
    return f"{listed} Hits are timed at their {arrival}, and located with {pace}."


def _rule(name: str, value: float | None) -> str:
    words = name.replace("_", " ")
    if value is None:
        return f"The test of {words} is off."
    return _RULES.get(name, f"{words.capitalize()}: {{}}.").format(exact(value))


def _model(settings: View) -> str:
    most = settings["k_ceiling"] or settings["k_max"]
    weights = ", of equal weight" if settings["equal_weights"] else ""
    background = "on an even background" if settings["background"] else "with no background"
    method = _METHODS[settings["recluster_method"]].format(exact(settings["bin_threshold"]))
    return (
        f"{settings['k_min']} to {most} {_MODELS[settings['model']]}{weights}, {background}. "
        f"Fitted by {method}. Updated from event {exact(settings['warmup'])} on by "
        f"{_ONLINE_RULES[settings['online_rule']]}, with a step constant of "
        f"{exact(settings['learning_rate'])}, and fitted anew every "
        f"{exact(settings['recluster_seconds'])} s."
    )
