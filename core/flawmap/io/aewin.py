"""Mistras AEwin line listings. An event is a `* Gp#` row; the `*` row below is its first hit."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from flawmap.io import names
from flawmap.io.columns import HITS_ONLY
from flawmap.io.delimited import fields_of
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.records import Record, records_table
from flawmap.io.table import Remarks, Table, listed

_EVENT = re.compile(r"\s*+\*?\s*Gp#\s*(\d+)")
_EVENT_IN_CELLS = re.compile(r"[,;]?\*([,;])Gp#")  # saved again by a spreadsheet
_HEADER = re.compile(r"\s*ID\s.{0,40}mmmuuun", re.IGNORECASE)
# An event's hit starts with a star, or with 1, the ID of hits.
_TIME = re.compile(
    r"\s*+(?:\*|\*?\s*1\s)\s*((?:[\d/.-]+\s+)?\d+:\d\d:\d\d(?:[.,]\d+)?|\d+[.,]\d+)\s"
)
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_POINT = re.compile(r"\b(x\s*,\s*y(?:\s*,\s*z)?)\s*=((?:[-+\d.,\s]|(?<=\d)e)*)", re.IGNORECASE)
_FIELD = re.compile(rf"\b(x|y|z|q|Src Amplitude)\s*=\s*({_NUMBER})", re.IGNORECASE)
_LONGEST = 2000


def is_event(line: str) -> bool:
    return bool(_EVENT.match(line) or _EVENT_IN_CELLS.match(line))


def is_listing(head: list[str], options: ReadOptions) -> bool:
    if any(map(is_event, head)):
        return True
    headers = (line.split() for line in head if _HEADER.match(line))
    return any(not names.name_a_position(header, options) for header in headers)


def listing_table(head: list[str], rest: Iterable[str], options: ReadOptions) -> Table:
    lines: Iterable[str] = chain(head, rest)
    if split := next(filter(None, map(_EVENT_IN_CELLS.match, head)), None):
        lines = (" ".join(fields_of(line[:_LONGEST], split[1])) + "\n" for line in lines)
    remarks = Remarks()
    return records_table(_events(lines, options.group, remarks), remarks, HITS_ONLY)


def _events(lines: Iterable[str], group: str | None, remarks: Remarks) -> Iterator[Record]:
    hit_names: list[str] = []
    groups: dict[str, None] = {}
    waiting: tuple[int, dict[str, str]] | None = None
    for number, whole in enumerate(lines, 1):
        line = whole[:_LONGEST]
        if _HEADER.match(line):
            after_time = re.split("mmmuuun", line, flags=re.IGNORECASE)[1]
            hit_names = after_time.replace("SIG STR", "SIG-STR").split()
        elif event := _EVENT.match(line):
            if waiting:
                yield waiting
            groups[event[1]] = None
            # Without its line end, the row's last number may have lost digits.
            complete = line if line.endswith("\n") else line.rpartition(" ")[0]
            waiting = (number, _location(complete)) if group in (None, event[1]) else None
        elif waiting and line.strip():
            yield waiting[0], _first_hit(line, hit_names) | waiting[1]
            waiting = None
    if waiting:
        yield waiting
    if groups and group is not None and group not in groups:
        raise FileError(f"has no location group {group!r}; give --group {listed(groups)}")
    if group is None and len(groups) > 1:
        remarks.warnings.append(
            f"location groups {listed(groups)} were read as one map; if each has coordinates of "
            "its own, choose one with --group"
        )


def _location(line: str) -> dict[str, str]:
    fields = {}
    if point := _POINT.search(line):
        axes = re.findall("[xyz]", point[1].lower())
        text = point[2].strip(", \t\n")
        decimal_commas = "." not in text and len(text.split()) == len(axes)
        values = re.split(r",?\s+" if decimal_commas else r"[,\s]+", text)
        fields = dict(zip(axes, values if len(values) == len(axes) else [""] * 3, strict=False))
        line = line[: point.start()] + line[point.end(1) :]
    for name, value in _FIELD.findall(line):
        fields[name.lower() if len(name) == 1 else name] = value
    return fields or {"x": "", "y": ""}


def _first_hit(line: str, hit_names: list[str]) -> dict[str, str]:
    time = _TIME.match(line)
    if time is None:
        return {}
    values = line[time.end() :].split()
    features = dict(zip(hit_names, values, strict=True)) if len(values) == len(hit_names) else {}
    return {"time [s]" if ":" not in time[1] else "time": time[1], **features}
