"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

from flawmap.arrays import Floats
from flawmap.io.options import FileError
from flawmap.io.table import shown

_MISSING = re.compile(r"|-+|\?|\.|[-+]?nan|na|n/a|n\.a\.|nat|null|none|nil|<na>|#[a-z/0]+[!?]?")
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*(?<!,)|[.,]\d+)"
    r"(?:[ed](?P<exponent>[-+]?\d+))?(?P<minus>-)?(?(open)\))"
    r" ?(?P<unit>[^\W\d_]{1,8}|[°%\"])?",
    re.IGNORECASE,
)
_WITH_POINT = re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?")
_WITH_COMMA = re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?")
_BEARING = re.compile(
    r"(\d+(?:[.,]\d+)?)(?:[°º] ?(?:([\d.,]+)['′] ?(?:([\d.,]+)(?:[\"″]|''))?)?)? ?([NSEW])"
)
_SIGNS = str.maketrans("−–’", "--'")
_LONGEST = 64


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip().lower()) is not None


def is_number(cell: str) -> bool:
    match = _match(cell)
    return bool(_readings(match)) if match else not math.isnan(_degrees(cell))


def as_cell(value: object) -> str:
    """A typed value as text that can be read in one way only: 1.234 could be a thousand."""
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value)


def decimal_marks(cells: Iterable[str]) -> list[str]:
    """The marks that cells prove, as 12,5 and 1,234.5 do and 1,234 does not; commonest first."""
    readings = (_readings(match) for match in map(_match, cells) if match)
    proofs = Counter(next(iter(each)) for each in readings if len(each) == 1)
    return [mark for mark, _ in proofs.most_common()]


def typed_unit(cells: list[str]) -> str | None:
    """The unit that stands beside most of these numbers."""
    units = Counter(match["unit"] for match in map(_match, cells) if match)
    return units.most_common(1)[0][0] if units else None


class NumberParser:
    """Reads one column. A cell that is no number, or is in another unit, becomes NaN."""

    def __init__(self, label: str, mark: str | None, unit: str = "", compass: bool = False) -> None:
        self._label = label
        self._mark = mark
        self._unit = unit.casefold()
        self._compass = compass  # a final S or W is a sign, not a unit

    def __call__(self, cells: list[str]) -> Floats:
        plain = cells
        if self._mark == "comma":
            plain = ["?" if "." in cell else cell.replace(",", ".") for cell in cells]
        try:
            return np.fromiter(map(float, plain), float, len(plain))
        except ValueError:
            pass
        if self._mark is None and (marks := decimal_marks(c for c in cells if "," in c)):
            self._mark = marks[0]
            return self(cells)
        return np.fromiter(map(self._one, plain, cells), float, len(cells))

    def _one(self, plain: str, cell: str) -> float:
        try:
            return float(plain)
        except ValueError:
            if not cell:
                return math.nan
        if self._compass and not math.isnan(degrees := _degrees(cell)):
            return degrees
        match = _match(cell)
        if match is None or (match["unit"] or self._unit).casefold() != self._unit:
            return math.nan
        readings = _readings(match)
        if self._mark is None and len(readings) == 2 and "," in match["digits"]:
            raise FileError(
                f"{shown(cell)} in {self._label} may be {readings['comma']} or "
                f"{readings['point']}; say which with --decimal comma or --decimal point"
            )
        digits = readings.get(self._mark or "point") or next(iter(readings.values()), None)
        if digits is None:
            return math.nan
        negative = match["sign"] == "-" or match["open"] or match["minus"]
        return float(f"{'-' if negative else ''}{digits}e{match['exponent'] or 0}")


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return _NUMBER.fullmatch(_as_typed(cell.strip()))


def _as_typed(cell: str) -> str:
    """Without the marks that make a spreadsheet keep a number as text."""
    return cell[2:-1] if cell.startswith('="') else cell.lstrip("'")


def _degrees(cell: str) -> float:
    """117.5W or 117°30'00"W as -117.5."""
    match = _BEARING.fullmatch(cell.strip()[:_LONGEST])
    if match is None:
        return math.nan
    try:
        whole, minutes, seconds = (float(p.replace(",", ".")) for p in match.groups("0")[:3])
    except ValueError:
        return math.nan
    return (whole + minutes / 60 + seconds / 3600) * (-1 if match[4] in "SW" else 1)


def _readings(match: re.Match[str]) -> dict[str, str]:
    """The plain digits under each decimal mark that can explain them."""
    digits = match["digits"].replace(" ", "").replace("'", "")
    readings = {}
    if _WITH_POINT.fullmatch(digits):
        readings["point"] = digits.replace(",", "")
    if _WITH_COMMA.fullmatch(digits):
        readings["comma"] = digits.replace(".", "").replace(",", ".")
    return readings
