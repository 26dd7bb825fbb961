"""What a format provides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flawmap.events import Hits
from flawmap.io.content import Content
from flawmap.io.hits.options import HitOptions
from flawmap.io.table import Table


@dataclass(frozen=True)
class Format:
    """A detector, and one or both of the two kinds of reader. Readers raise FileError.

    Parameters
    ----------
    detect
        Whether the content is in this format. It looks at `content.start` or `content.head`.
    table
        Gives named columns of text. Whether they are events, hits or samples of the load, and
        what each column means, is worked out afterwards in the same way for every format.
    hits
        For a format whose hits are no plain table. Yields them in pieces, in the file's order,
        with samples of the load among them (see `hits.rows`).
    opens_event
        For a listing in which an event takes two lines: whether this line is the first of them.
    """

    detect: Callable[[Content], bool]
    table: Callable[[Content], Table] | None = None
    hits: Callable[[Content, HitOptions], Iterator[Hits]] | None = None
    opens_event: Callable[[str], bool] | None = None
