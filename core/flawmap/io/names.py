"""What a column's name says: its role and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from flawmap.io.options import ReadOptions

# Names are compared after NFKC, which turns the micro sign into a Greek mu.
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds", "ms.μs"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
MICROVOLTS_IN = {"v": 1e6, "mv": 1e3, "uv": 1.0, "μv": 1.0}
LENGTHS = {"mm", "cm", "m", "km", "um", "μm", "in", "inch", "inches", "ft", "feet", "deg", "°"}
_OTHER_UNITS = (
    "db dbae eu aj fj pj j n kn mn kg t lbf pa kpa mpa bar psi % hz khz utc meters metres"
)
UNITS = {*SECONDS_IN, *MICROVOLTS_IN, *LENGTHS, *_OTHER_UNITS.split()}

_WHERE = (
    "(?:loc|locn|location|located|pos|posn|position|co?ord|coords|coordinates?|koordinate|"
    "coordonnee|coordenada|coordinata|posicion|posizione|ort|ortung|wert|achse|value|source|src|"
    "event|evt|ev|local|global|grid|mine|utm|axis|ae|rel|relative|hypo|hypocent(?:er|re)|"
    "epicent(?:er|re)|origin|reloc|relocated|est|estimated|calc|calculated|坐标|座標|位置)*"
)
_WHEN = (
    "(?:origin|event|evt|ev|arrival|hit|test|elapsed|relative|rel|abs|absolute|unix|epoch|utc|"
    "local|gmt|iso|ae)*"
)
_NUMBER = "(?:id|no|nr|num|number|nummer)?"
# Per role, patterns for a name without its unit, spaces and punctuation; the likeliest first.
# A column of `flawmap.events` that is not listed here is found by its own name.
_PATTERNS = {
    "x": (
        "x",
        f"{_WHERE}x{_WHERE}",
        f"{_WHERE}(?:east|eastings?|rechtswert|ostwert|abscisse|x0|xs|xc){_WHERE}",
        f"{_WHERE}(?:lon|long|lng|longitud(?:|e|ine)|langengrad|evlo|经度|経度){_WHERE}",
    ),
    "y": (
        "y",
        f"{_WHERE}y{_WHERE}",
        f"{_WHERE}(?:north|northings?|hochwert|nordwert|ordonnee|y0|ys|yc){_WHERE}",
        f"{_WHERE}(?:lat|latitud(?:|e|ine)|breitengrad|evla|纬度|緯度){_WHERE}",
    ),
    "z": (f"{_WHERE}(?:z|depth|elevation|altitude){_WHERE}",),
    "t": (
        "t|time|zeit|uhrzeit|temps|heure|tiempo|tempo|hora|время|时间|時間|時刻",
        f"{_WHEN}(?:t|time|timestamp|date(?:and)?time|timeofday|zeitstempel|datumzeit){_WHEN}",
        r"ts|ot|t0|origin|utc|epoch|elapsed|d*hhmmss\w*|s+mmmuuun|(?:mess|pruf|versuchs)zeit|"
        "zeitpunkt|horodatage|dateheure|(?:matlab)?datenum|dec(?:imal)?year",
    ),
    "date": (f"{_WHEN}(?:date|datum|fecha|дата|日期|日付|yyyymmdd){_WHEN}",),
    "year": ("year|yr|yyyy|yy|jahr",),
    "month": ("month|mon|mo|monat",),
    "day": ("day|days|dy|dd|ddd|tag",),
    "day of year": ("doy|jday|julianday|dayofyear",),
    "hour": ("hours?|hr|hh|stunde",),
    "hhmm": ("hhmm|hrmn|hrmin",),
    "minute": ("minutes?|min|mi|mn",),
    "second": ("seconds?|secs?|ss|sc|sekunden?",),
    "millisecond": ("milliseconds?|msec|ms",),
    "microsecond": ("microseconds?|[uμ]sec",),
    "nanosecond": ("nanoseconds?|nanosec|nsec",),
    "amplitude": (
        "(?:src|source)(?:amplitude|ampl?)",
        "amplitude|ampl?|amplitud|амплитуда|幅度|幅值|振幅",
        "(?:peak|max|ae|event)(?:amplitude|ampl?)|db|dbae",
    ),
    "energy": (
        "energy|ener|energie|energia|eny|энергия|能量",
        "(?:abs|absolute|true|radiated|signal|ae|event|source|src)(?:energy|ener)|marse",
    ),
    "load": (
        "load|last|charge|carga",
        "(?:applied|test|axial|internal)?(?:load|pressure|force|stress)|druck|kraft|pression",
    ),
    "channel": (
        f"(?:ae)?(?:ch|chn|chan|channel|kanal|canal|canale|voie|канал|通道){_NUMBER}",
        f"(?:sensor|sensore|capteur|transducer|aufnehmer|датчик|传感器){_NUMBER}",
    ),
    "rise_time": ("rise|riset|risetime|rt|anstiegszeit|上升时间", "r"),
    "duration": ("dur|duration|dauer|duree|持续时间", "d"),
    "counts": ("counts?|cnts|coun|ringdown(?:counts?)?|振铃计数",),
    "hit": ("ch|chan|channel|kanal|sensor|rise|risetime|counts?|cnts|coun|thr|threshold",),
}
# A letter says too little without its unit.
_LETTERS = {("a", "db"): "amplitude", ("a", "dbae"): "amplitude", ("e", "eu"): "energy"}
_LETTERS |= {(letter, unit): axis for letter, axis in ("ex", "ny") for unit in ("m", "km", "ft")}
_TEMPERATURES = {"°c", "°f", "c", "k", "degc"}
GEOGRAPHIC = 3  # the rank of longitude and latitude
_BRACKETS = re.compile(r"[(\[{<]([^)\]}>]*)[)\]}>]")
_LONGEST = 120


def folded(text: str) -> str:
    """Without case, accents or stray spaces."""
    letters = unicodedata.normalize("NFKD", text[:_LONGEST].casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


@lru_cache(maxsize=4096)
def _split(name: str) -> tuple[str, str]:
    text = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))
    units = [unit.strip().removeprefix("in ") for unit in _BRACKETS.findall(text)]
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text)) or re.findall(r"[^\W_]+", text)
    if not units and len(words) > 1 and words[-1] in UNITS and words[-2:] != ["of", "day"]:
        units = [words.pop()]
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    known = [unit for unit in units if unit in UNITS]
    return "".join(words), (known or units or [""])[-1]


def stem_of(name: str) -> str:
    return _split(name[:_LONGEST])[0]


def unit_of(name: str) -> str:
    """The "mm" of "X [mm]", "x_mm" or "X in mm"."""
    return _split(name[:_LONGEST])[1]


def rank(name: str, role: str) -> int | None:
    """How well a name fits a role: 0 is best, None is not at all."""
    stem = stem_of(name)
    if _LETTERS.get((stem, unit_of(name))) == role:
        return 2 if role in ("x", "y") else 1
    if name == "Ms" or (role == "t" and unit_of(name) in _TEMPERATURES):  # Ms is a magnitude
        return None
    patterns = _PATTERNS.get(role) or (role.replace("_", ""),)
    return next((i for i, pattern in enumerate(patterns) if re.fullmatch(pattern, stem)), None)


def best_for(names: Sequence[str], role: str) -> list[int]:
    """The columns that share the best rank for a role."""
    ranks = {i: r for i, name in enumerate(names) if (r := rank(name, role)) is not None}
    best = min(ranks.values(), default=None)
    return [column for column, r in ranks.items() if r == best]


def called(names: Sequence[str], wanted: str) -> list[int]:
    """The columns that a user may mean: by exact name, else loosely, else without the unit."""
    loose, stem = folded(wanted), re.sub(r"[\W_]", "", folded(wanted))
    return (
        [i for i, name in enumerate(names) if name == wanted]
        or [i for i, name in enumerate(names) if folded(name) == loose]
        or [i for i, name in enumerate(names) if stem and stem_of(name) == stem]
    )


def name_a_position(names: Sequence[str], options: ReadOptions) -> bool:
    """Whether these cells are a header with both coordinates."""
    return all(
        called(names, given) if given and not given.isdecimal() else best_for(names, role)
        for role, given in (("x", options.x), ("y", options.y))
    )


def name_a_channel(names: Sequence[str]) -> bool:
    """Whether these cells are the header of hits or of sensors."""
    return bool(best_for(names, "channel") and (best_for(names, "t") or best_for(names, "x")))


def describe_hits(header: Sequence[str]) -> bool:
    """Whether it has an amplitude, and a feature that hits have and events lack, such as counts."""
    return bool(best_for(header, "amplitude") and best_for(header, "hit"))
