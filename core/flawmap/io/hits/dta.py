"""Mistras .DTA: little-endian messages, each a u16 length and a body that starts with its kind."""

import codecs
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints
from flawmap.events import Hits
from flawmap.io.hits.rows import parametric_input, with_samples
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks

_HIT, _SAMPLES, _LABEL, _CONTINUED, _PRODUCT, _SETUP, _DATE = 1, (2, 3), 7, 8, 41, 42, 99
_HIT_FEATURES, _SAMPLE_FEATURES, _PARTIAL_POWERS = 5, 6, 109  # messages within the setup
_RISE, _ENERGY, _DURATION, _AMPLITUDE, _ABSOLUTE_ENERGY, _POWERS = 1, 4, 5, 6, 21, 22
_WIDTHS = {
    **dict.fromkeys((6, 7, 8, 9, 10, 11), 1),
    **dict.fromkeys((1, 2, 3, 4, 13, 17, 18, 19, 23, 24), 2),
    **dict.fromkeys((5, 12, 20, 21, 31), 4),
}
_AFTER_TIME = 7  # bytes: the kind, and a u48 count of ticks
_FIRST_COUNTER = 32  # a parametric from this id counts cycles, in one more byte
_TICKS_A_SECOND, _VOLTS, _ATTOJOULES = 4e6, 10 / 32768, 9.31e-4


def is_dta(start: bytes) -> bool:
    """Text has no NUL, or in UTF-16 one in every other byte."""
    if len(start) < 8 or start.startswith(codecs.BOM_UTF16_LE):
        return False
    if start[2] in (_PRODUCT, _SETUP):
        return start[3] == 0 and (start[1] or start[5] or start[7] or start[6] < 32) != 0
    return start[2] in (_LABEL, _CONTINUED, _DATE) and start[1] == 0 and start[3] != 0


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

    @property
    def is_cut(self) -> bool:
        return bool(self._rest)

    def feed(self, block: bytes) -> Hits:
        """The rows of the messages that `block` completes."""
        data = self._rest + block
        parts, starts, at = [], list[int](), 0
        while at + 2 <= len(data) and (end := at + 2 + (data[at] | data[at + 1] << 8)) <= len(data):
            kind = data[at + 2] if end > at + 2 else None
            if kind == _HIT or kind in _SAMPLES:
                starts.append(at + 2)
            elif kind == _SETUP:
                parts.append(self._rows(data, starts))
                starts = []
                self._set_up(data[at + 6 : end])
            elif kind == _CONTINUED:
                end = min(end, at + 11)  # after a date, it holds the first file's setup messages
            at = end
        parts.append(self._rows(data, starts))
        self._rest, self._before = data[at:], self._before + at
        return Hits.joined(parts)

    def _set_up(self, body: bytes) -> None:
        features, widths = b"", dict(_WIDTHS)
        for kind, content in _messages(body):
            count = content[0] if content else 0
            if kind == _HIT_FEATURES:
                features, self._in_hit = content[1 : 1 + count], sum(content[1 + count : 2 + count])
            elif kind == _SAMPLE_FEATURES:
                inputs = content[1 + count :]
                self._in_sample = list(inputs[1 : 1 + sum(inputs[:1])])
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
            ticks / _TICKS_A_SECOND,
            _numbers(raw, at + _AFTER_TIME, "u1"),
            feature(_AMPLITUDE, "u1"),
            feature(_ABSOLUTE_ENERGY, "<f4", _ATTOJOULES) if energy is None else energy,
            feature(_RISE, "<u2", 1e-6),
            feature(_DURATION, "<u4", 1e-6),
        )
        if self._load is not None:
            ends = at + sizes
            sampled = self._volts(raw, at + _AFTER_TIME, ends, len(self._in_sample))
            count = self._in_hit if self._parametrics else 0
            own = self._volts(raw, at + (self._parametrics or 0), ends, count)
            rows.load[:] = np.where(samples, sampled, own)
        return with_samples(rows, samples)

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
