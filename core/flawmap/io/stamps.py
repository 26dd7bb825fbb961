"""Dates and times of day written as text, in seconds since 1970. Without a zone, UTC."""

import math
import re
from datetime import date, datetime, timedelta

import numpy as np

from flawmap.arrays import Floats
from flawmap.io.names import folded
from flawmap.io.options import DATE_ORDERS
from flawmap.io.table import Remarks, shown

DAY = 86400.0
EXCEL_1970 = 25569  # the serial number of 1 January 1970
# Hours ahead of UTC. CST and IST mean several zones, so they are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_HALVES = {"上午": "a", "午前": "a", "오전": "a", "下午": "p", "午後": "p", "오후": "p"}
_CLOCK = re.compile(
    rf"(?:({'|'.join(_HALVES)})\s*)?(?<!\d)(\d{{1,5}})[:h](\d\d?)(?:[:m](\d\d?))?"
    rf"(?:[.,:](?P<fraction>\d+))?\s*(?:([ap])\.?\s?m\b\.?)?\s*(?:({'|'.join(_ZONES)})\b)?"
    r"\s*(?:([-+])(\d\d?):?(\d\d)?(?![\d/.-]))?",
    re.IGNORECASE,
)
_USUAL = re.compile(r"^([\d/.-]{1,10} |)(\d\d?:[0-5]\d:[0-5]\d(?:[.,]\d{1,9})?)$", re.MULTILINE)
_DAYS_FIRST = re.compile(r"^(\s*\d+):(?=\d\d:\d\d:\d\d[.,])")  # 1:10:05:30.5
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T_])(\d\d?)([-.])(\d\d)\2(?=\d\d(?!\d))")  # after a date
_ISO = re.compile(
    r"\s*\d{4}([-/]\d\d[-/]\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?|\d{4}T\d{6}(\.\d+)?)(Z|[-+][\d:]+)?\s*"
)
_NUMERIC_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
_YEAR = re.compile(r"\b(?:19|20)\d\d\b")
_DAY_COUNT = re.compile(r"(\d{1,5}(?:\.0+)?)\s*(?:d|days?)?[,:.]?")
_MONTHS = (
    "jan|ene|gen feb|fev mar|mrz apr|avr|abr may|mai|mag jun|juin|giu "
    "jul|juil|lug aug|aou|ago sep|set oct|okt|ott|out nov dec|dez|dic"
)
_MAX_DATES = 50_000  # more than a century of days
_LONGEST = 64


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell.strip()[:_LONGEST]) is not None


def is_date(cell: str) -> bool:
    """A date with no time of day."""
    if ":" in cell or len(cell) > _LONGEST or not re.search(r"\d", cell):
        return False
    return bool(_NUMERIC_DATE.fullmatch(cell.strip()) or named_month(folded(cell)))


def has_clock(cell: str) -> bool:
    return _CLOCK.search(cell[:_LONGEST]) is not None


class StampParser:
    """Dates are resolved last, since any row of the file may settle which number is the month."""

    def __init__(self, order: str | None, remarks: Remarks) -> None:
        self._order = order
        self._remarks = remarks
        self._dates: dict[str, int] = {}
        self._chunks: list[Floats] = []  # per row: its date's index (-1: none needed), seconds
        self.only_clocks = False  # set by `seconds`: no row had a date
        self.only_minutes = True  # every clock is a spreadsheet's mm:ss.0

    def add(self, cells: list[str]) -> None:
        parsed = np.full((len(cells), 2), [-1.0, math.nan])
        if cells and _ISO.fullmatch(cells[0]):
            parsed[:, 1] = _iso_seconds(cells)
        elif (usual := self._split_usual(cells)) is not None:
            parsed = usual
        if len(rest := np.flatnonzero(np.isnan(parsed[:, 1]))):
            parsed[rest] = [self._split(cells[row]) for row in rest.tolist()]
        self._chunks.append(parsed)

    def seconds(self) -> Floats:
        index, seconds = np.concatenate(self._chunks).T
        texts = [folded(text).strip(" ,t_") for text in self._dates]
        whole = np.any((index < 0) & np.isfinite(seconds))
        self.only_clocks = not whole and not any(texts)
        days = np.append(self._days(texts, counting=not whole), 0.0)
        stamps: Floats = days[index.astype(np.int64)] * DAY + seconds
        return stamps

    def _split_usual(self, cells: list[str]) -> Floats | None:
        """`_split` for many cells at once, if each is a plain time of day after any date."""
        found = _USUAL.findall("\n".join(cells))
        if not found or len(found) != len(cells) or any("\n" in cell for cell in cells):
            return None
        days, clocks = zip(*found, strict=True)
        if len(self._dates) + len(cells) > _MAX_DATES:
            return None
        self.only_minutes = False
        numbers = np.fromiter(map(float, ":".join(clocks).replace(",", ".").split(":")), float)
        hours, minutes, seconds = numbers.reshape(-1, 3).T
        index = [self._dates.setdefault(day, len(self._dates)) for day in days]
        return np.column_stack([index, hours * 3600 + minutes * 60 + seconds])

    def _split(self, cell: str) -> tuple[float, float]:
        if len(cell) > _LONGEST:
            return -1, math.nan
        if (colons := cell.count(":")) == 0:
            cell = _DOTTED_CLOCK.sub(r"\1:\3:", cell)
        elif colons == 3:
            cell = _DAYS_FIRST.sub(r"\1 ", cell)
        if clock := _CLOCK.search(cell):
            self.only_minutes = self.only_minutes and colons == 1 and bool(clock["fraction"])
            day, seconds = cell[: clock.start()] + cell[clock.end() :], _clock_seconds(clock)
        elif is_date(cell) or cell.strip().isdecimal():
            day, seconds = cell, 0.0
        else:
            return -1, math.nan
        if len(self._dates) >= _MAX_DATES and day not in self._dates:
            return -1, math.nan
        return self._dates.setdefault(day, len(self._dates)), seconds

    def _days(self, texts: list[str], counting: bool) -> Floats:
        if not texts:
            return np.empty(0)
        counts = [_DAY_COUNT.fullmatch(text or "0") for text in texts]
        if counting and all(counts):  # an instrument's day counter, or a spreadsheet's serial dates
            days = np.array([float(count[1]) for count in counts if count])
            return np.where(days > EXCEL_1970, days - EXCEL_1970, days)
        orders = (self._order,) if self._order else DATE_ORDERS
        readings = {order: _calendar(texts, order) for order in orders}
        fewest = min(np.isnan(days).sum() for days in readings.values())
        readings = {o: days for o, days in readings.items() if np.isnan(days).sum() == fewest}
        if fewest == len(texts):
            return next(iter(readings.values()))
        order = min(readings, key=lambda o: np.nanmax(readings[o]) - np.nanmin(readings[o]))
        chosen = readings[order]
        differing = np.flatnonzero(np.nansum([abs(d - chosen) for d in readings.values()], axis=0))
        if len(differing) and not (order == "dmy" and "." in texts[differing[0]]):
            taken = np.datetime64(int(chosen[differing[0]]), "D")
            others = " or ".join(other for other in readings if other != order)
            self._remarks.warnings.append(
                f"the dates are ambiguous: {shown(texts[differing[0]])} was read as {taken}; "
                f"if that is wrong, give --date-order {others}"
            )
        return chosen


def moment_in(text: str) -> str | None:
    """A written date with its time of day, as "2024-03-15 14:00:00". None for any other text."""
    parser = StampParser(None, remarks := Remarks())
    parser.add([text.strip()])
    (seconds,) = parser.seconds()
    if remarks.warnings or not has_clock(text) or not _YEAR.search(text) or np.isnan(seconds):
        return None
    return str(datetime(1970, 1, 1) + timedelta(seconds=int(seconds)))


def unwound(seconds: Floats, period: float) -> Floats | None:
    """In a file that runs one way, a long step back is a new day or hour. None if there is none."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    back = direction * steps < 0
    turns = direction * steps < -period / 2
    if not turns.any() or back.sum() > max(1, len(steps) / 4) or np.nanmax(seconds) > period:
        return None
    laps = direction * np.append(0, np.cumsum(turns))
    running = seconds.copy()
    running[known] += (laps - laps.min()) * period
    return running


def days_since_1970(year: Floats | None, month: Floats, day: Floats) -> Floats:
    """NaN for a date that no calendar has. Without years, the first month is in 1970."""
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day < 32)
    if year is None:
        year = np.full(len(month), 1970.0)
        steps = np.diff(month[valid], prepend=month[valid][:1])
        year[valid] += np.cumsum((steps < -6).astype(int) - (steps > 6))
        year -= year.min() - 1970
        if len(leap := year[(month == 2) & (day == 29)]):
            year += (1972 - leap[0]) % 4
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    valid &= (year >= 1000) & (year <= 9999)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = ((months + i).astype("M8[M]").astype("M8[D]").astype(float) for i in (0, 1))
    return np.where(valid & (first + day - 1 < following), first + day - 1, math.nan)


def _iso_seconds(cells: list[str]) -> Floats:
    import pandas as pd

    cells = [cell if len(cell) > 14 else "" for cell in cells]  # pandas takes "now" and "2024"
    stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce").tz_localize(None)
    seconds: Floats = (stamps.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return seconds


def _clock_seconds(clock: re.Match[str]) -> float:
    before, hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = (
        clock.groups()
    )
    half = half or _HALVES.get(before)
    if seconds is None and fraction:  # a spreadsheet's mm:ss.0
        hours, minutes, seconds = "0", hours, minutes
    if int(minutes) > 59 or int(seconds or 0) > 60:
        return math.nan
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    total = hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
    if zone and not sign:
        total -= _ZONES.get(zone.lower(), 0) * 3600
    if sign:
        total -= int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    return total


def named_month(text: str) -> int | None:
    for word in reversed(re.findall(r"[a-z]{3,}", text)):  # a weekday comes first: mardi, 5 mai
        for month, pattern in enumerate(_MONTHS.split(), 1):
            if re.match(pattern, word):
                return month
    return None


def _calendar(texts: list[str], order: str) -> Floats:
    year, month, day = np.array([_year_month_day(text, order) for text in texts]).T
    return days_since_1970(None if np.isnan(year).all() else year, month, day)


def _year_month_day(text: str, order: str) -> tuple[float, float, float]:
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    elif len(numbers) == 1 and len(digits) == 6:
        numbers = [digits[:2], digits[2:4], digits[4:]]
    year_first = bool(numbers) and len(numbers[0]) == 4
    fields = {"y": math.nan, "m": math.nan, "d": math.nan}
    if month := named_month(text):
        fields["m"], order = month, "yd" if year_first else "dy"
    elif year_first and len(numbers) == 2 and len(numbers[1]) == 3 and int(numbers[0]):
        new_year = date(int(numbers[0]), 1, 1).toordinal()
        when = date.fromordinal(min(new_year + max(int(numbers[1]), 1) - 1, date.max.toordinal()))
        return when.year, when.month, when.day
    elif year_first:
        order = "ymd"
    if len(numbers) == len(order) - 1 and not year_first:
        order = order.replace("y", "")
    if len(numbers) == len(order):
        fields.update(zip(order, map(float, numbers), strict=True))
    return fields["y"], fields["m"], fields["d"]
