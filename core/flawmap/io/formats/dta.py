"""Mistras .DTA: little-endian messages, each a u16 length and a body that starts with its kind."""

import codecs
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints
from flawmap.events import Hits
from flawmap.io.content import Content
from flawmap.io.formats import dta_series
from flawmap.io.formats.dta_series import CONTINUED
from flawmap.io.formats.format import Format
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import CUT_SHORT, parametric_input, with_samples
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.stamps import moment_in
from flawmap.io.table import Remarks

# Kinds of message, numbered as in Appendix II of the AEwin manual, "Data File Definition".
_HIT, _SAMPLES, _LABEL, _PRODUCT, _SETUP, _DATE = 1, (2, 3), 7, 41, 42, 99
_HIT_FEATURES, _SAMPLE_FEATURES, _PARTIAL_POWERS = 5, 6, 109  # messages within the setup
# Features of a hit, and the bytes that each takes.
_RISE, _COUNTS, _ENERGY, _DURATION, _AMPLITUDE, _ABSOLUTE_ENERGY, _POWERS = 1, 3, 4, 5, 6, 21, 22
_WIDTHS = {
    **dict.fromkeys((6, 7, 8, 9, 10, 11), 1),
    **dict.fromkeys((1, 2, 3, 4, 13, 17, 18, 19, 23, 24), 2),
    **dict.fromkeys((5, 12, 20, 21, 31), 4),
}
_AFTER_TIME = 7  # bytes: the kind, and a u48 count of ticks
_FIRST_COUNTER = 32  # a parametric from this id counts cycles, in one more byte
_TICKS_A_SECOND, _VOLTS, _ATTOJOULES = 4e6, 10 / 32768, 9.31e-4
_CONTINUATION_BYTES = 11  # of message 8 before the setup that it may wrap: length, kind and date
_FULL_SCALE = 20.0  # volts that the 16 bits of an input span
_LEAST_UNSIGNED = -1.0  # volts; even an unsigned input reads a little below zero at rest
_WRAP = 0.75 * _FULL_SCALE  # no load changes by so much between two readings


def is_dta(content: Content) -> bool:
    """By its first message. Text has no NUL, or in UTF-16 one in every other byte."""
    start = content.start
    if len(start) < 8 or start.startswith(codecs.BOM_UTF16_LE):
        return False
    length, kind = int.from_bytes(start[:2], "little"), start[2]
    if kind == CONTINUED:  # a backspace, which no text has
        return length >= _CONTINUATION_BYTES - 2
    if kind in (_PRODUCT, _SETUP):  # these kinds take two bytes
        could_be_utf16 = start[1] == start[5] == start[7] == 0 and start[6] >= ord(" ")
        return start[3] == 0 and not could_be_utf16
    return kind in (_LABEL, _DATE) and length < 256 and start[3] != 0


def read_hits(content: Content, hit_options: HitOptions) -> Iterator[Hits]:
    """Every file of the test, one after another."""
    parser, remarks = DtaParser(content.options, content.remarks), content.remarks
    path = content.path and dta_series.first_part(content.path)
    if dta_series.is_continuation(path) if path else content.start[2] == CONTINUED:
        remarks.warnings.append("the test began in an earlier file, which was not read")
    while True:
        following = yield from _read_part(content, path, parser)
        if parser.is_cut:
            remarks.warnings.append(CUT_SHORT)
        if path is None or following is None:
            break
        if dta_series.is_missing_between(path, following):
            remarks.warnings.append(f"a file is missing between {path.name} and {following.name}")
        remarks.notes.append(f"the test goes on from {path.name} in {following.name}")
        path = following
        parser.start_file()
    if parser.is_continued:
        remarks.warnings.append(
            "the test goes on in a later file, which was not read; put all its files in one "
            "folder, and give any of them to `flawmap send` or `flawmap cluster`"
        )


def _read_part(
    content: Content, path: Path | None, parser: "DtaParser"
) -> Generator[Hits, None, Path | None]:
    """Yields the rows of one file, and returns the file that follows it."""
    following = None
    for block in content.blocks(path):
        if path and not block and not content.obstacle:  # a growing file, read to its present end
            if following:
                return following
            # Read once more before going on: the last bytes may have come in between.
            following = dta_series.next_part(path, parser.is_continued)
            if parser.is_continued and not following:
                content.obstacle = "goes on in another file, which is not in the same folder"
        rows = parser.feed(block)
        content.is_cut = parser.is_cut
        content.recorded = parser.recorded
        if following or (block and parser.is_continued):
            content.more = not content.obstacle
        yield rows
    return path and dta_series.next_part(path, parser.is_continued)


class DtaParser:
    def __init__(self, options: ReadOptions, remarks: Remarks) -> None:
        self._options, self._remarks = options, remarks
        remarks.place = "byte"
        self._rest, self._before = b"", 0  # an unfinished message, and the bytes before it
        self._features: dict[int, int] | None = None  # where each is in a hit
        self._parametrics: int | None = None  # where they start in a hit, if that is known
        self._in_hit = 0  # how many
        self._in_sample: list[int] = []  # their ids
        self._load: int | None = None
        self._last_volts, self._is_unsigned = np.nan, False
        self.is_continued = False  # the last message says that another file follows
        self.recorded: str | None = None  # when the test began

    def start_file(self) -> None:
        self._rest, self._before, self.is_continued = b"", 0, False

    @property
    def is_cut(self) -> bool:
        return bool(self._rest)

    def feed(self, block: bytes) -> Hits:
        """The rows of the messages that `block` completes."""
        data = self._rest + block
        parts, starts, at = [], list[int](), 0
        while at + 2 <= len(data):
            end = at + 2 + (data[at] | data[at + 1] << 8)
            if end > len(data):
                break
            kind = data[at + 2] if end > at + 2 else None
            if kind is not None:
                self.is_continued = kind == CONTINUED and self._before + at > 0
            if kind == _HIT or kind in _SAMPLES:
                starts.append(at + 2)
            elif kind == _SETUP:
                parts.append(self._rows(data, starts))
                starts = []
                self._set_up(data[at + 6 : end])
            elif kind == _DATE:
                text = data[at + 3 : end].decode("ascii", "replace").strip("\0")
                self.recorded = self.recorded or moment_in(text)
            elif kind == CONTINUED:
                end = min(end, at + _CONTINUATION_BYTES)  # go on with the messages inside it
            at = end
        parts.append(self._rows(data, starts))
        self._rest, self._before = data[at:], self._before + at
        return Hits.joined(parts)

    def _set_up(self, body: bytes) -> None:
        features, widths = b"", dict(_WIDTHS)
        for kind, content in _messages(body):
            count = content[0] if content else 0
            inputs = content[1 + count :]  # after the features: how many inputs, then their ids
            input_count = inputs[0] if inputs else 0
            if kind == _HIT_FEATURES:
                features, self._in_hit = content[1 : 1 + count], input_count
            elif kind == _SAMPLE_FEATURES:
                self._in_sample = list(inputs[1 : 1 + input_count])
            elif kind == _PARTIAL_POWERS:
                widths[_POWERS] = int.from_bytes(content[1:3], "little")
        self._features, at = {}, _AFTER_TIME + 1
        for feature in features:
            if feature not in widths:
                self._parametrics = None
                self._remarks.warnings.append(
                    f"the hits have a feature (number {feature}) of unknown width, so what "
                    "follows it in each hit was not read"
                )
                break
            self._features[feature], at = at, at + widths[feature]
        else:
            self._parametrics = at
        # The setup counts a hit's inputs, but does not name them.
        ids = [i for i in self._in_sample if i < _FIRST_COUNTER] or range(1, self._in_hit + 1)
        name = parametric_input([f"PARA{i}" for i in ids], self._options, self._remarks)
        self._load = int(name[4:]) if name else None

    def _rows(self, data: bytes, starts: list[int]) -> Hits:
        if not starts:
            return Hits.of()
        if self._features is None:
            raise FileError("has hits before any setup, so its start is lost; copy it again")
        raw, at = np.frombuffer(data, np.uint8), np.array(starts)
        sizes = raw[at - 2] + 256 * raw[at - 1].astype(np.int64)
        samples = raw[at] != _HIT
        whole = sizes >= np.where(samples, _AFTER_TIME, self._parametrics or _AFTER_TIME + 1)
        self._remarks.skip("too short to read", (self._before + at[~whole] - 2).tolist())
        at, sizes, samples = at[whole], sizes[whole], samples[whole]

        def feature(number: int, form: str, scale: float = 1.0) -> Floats | None:
            offset = (self._features or {}).get(number)
            return None if offset is None else _numbers(raw, at + offset, form) * scale

        ticks = _numbers(raw, at + 1, "<u4") + _numbers(raw, at + 5, "<u2") * 2.0**32
        energy = feature(_ENERGY, "<u2")
        rows = Hits.of(
            t=ticks / _TICKS_A_SECOND,
            channel=_numbers(raw, at + _AFTER_TIME, "u1"),
            amplitude=feature(_AMPLITUDE, "u1"),
            energy=feature(_ABSOLUTE_ENERGY, "<f4", _ATTOJOULES) if energy is None else energy,
            rise_time=feature(_RISE, "<u2", 1e-6),
            duration=feature(_DURATION, "<u4", 1e-6),
            counts=feature(_COUNTS, "<u2"),
        )
        if self._load is not None:
            ends = at + sizes
            sampled = self._volts(raw, at + _AFTER_TIME, ends, len(self._in_sample))
            count = self._in_hit if self._parametrics else 0
            own = self._volts(raw, at + (self._parametrics or 0), ends, count)
            rows.load[:] = self._unwrapped(np.where(samples, sampled, own))
        return with_samples(rows, samples)

    def _unwrapped(self, volts: Floats) -> Floats:
        """Most boards give an input as a signed number, for -10 to 10 V, and some as an unsigned
        one, for 0 to 20 V. A jump from one end of the signed range to the other shows which."""
        known = np.flatnonzero(np.isfinite(volts))
        if not len(known):
            return volts
        start = 0
        if not self._is_unsigned:
            steps = np.diff(volts[known], prepend=self._last_volts)
            self._last_volts = volts[known[-1]]
            wraps = np.flatnonzero(np.abs(steps) > _WRAP)
            if not len(wraps):
                return volts
            start, self._is_unsigned = known[wraps[0]], True
            self._remarks.notes.append(f"PARA{self._load} passes 10 V, and was read as 0 to 20 V")
            if steps[wraps[0]] > 0:
                self._remarks.warnings.append(
                    f"PARA{self._load} starts above 10 V, so the load is 20 V too low until it "
                    "first falls below that; include the earlier files of the test"
                )
        later = volts[start:]
        later[later < _LEAST_UNSIGNED] += _FULL_SCALE
        return volts

    def _volts(self, raw: NDArray[np.uint8], at: Ints, ends: Ints, count: int) -> Floats:
        """The load's input, among `count` pairs of id and value."""
        volts = np.full(len(at), np.nan)
        for _ in range(count):
            ids = _numbers(raw, at, "u1")
            found = (ids == self._load) & (at + 3 <= ends)
            volts[found] = _numbers(raw, at[found] + 1, "<i2") * _VOLTS
            at = at + 3 + (ids >= _FIRST_COUNTER)
        return volts


def _messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 2 < len(data):
        end = at + 2 + int.from_bytes(data[at : at + 2], "little")
        if end > at + 2:
            yield data[at + 2], data[at + 3 : end]
        at = end


def _numbers(raw: NDArray[np.uint8], at: Ints, form: str) -> NDArray[Any]:
    places = at[:, None] + np.arange(np.dtype(form).itemsize)
    with np.errstate(invalid="ignore"):  # a sample's bytes need be no number
        return raw.take(places, mode="clip").view(form)[:, 0].astype(float)


FORMAT = Format(detect=is_dta, hits=read_hits)
