"""Shared by the reader's tests."""

import io
from datetime import UTC, datetime

import pytest

from flawmap.io.options import FileError, ReadOptions
from flawmap.io.reader import read_events


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_events(io.BytesIO(data), ReadOptions(**options), "test")


def refusal(content, **options):
    with pytest.raises(FileError) as caught:
        read(content, **options)
    return caught.value


def points(found):
    return found.events.xy.tolist()


def utc(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()
