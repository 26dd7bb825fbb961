"""What every reader of hits gives: `Hits` in file order, with samples of the load among them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flawmap.arrays import Bools
from flawmap.events import Hits
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks, listed, shown

SAMPLE = -2  # as a channel: the row is a sample of the load, and no hit
CUT_SHORT = "the file is cut short; what it holds up to there was read"


def with_samples(rows: Hits, samples: Bools) -> Hits:
    return replace(rows, channel=np.where(samples, SAMPLE, rows.channel))


def is_unread(column: str | None) -> bool:
    return (column or "").lower() == "none"


def parametric_input(inputs: Sequence[str], options: ReadOptions, remarks: Remarks) -> str | None:
    """The one of `inputs` that --load means: "PA1", "para1" and "1" are alike."""
    if is_unread(options.load):
        return None
    if options.load is None:
        note = f"parametric inputs: {listed(inputs)}; if one is the load, name it with --load"
        if inputs and note not in remarks.notes:
            remarks.notes.append(note)
        return None
    number = re.fullmatch(r"(?:pa[a-z]*)?[ _]?(\d{1,3})", options.load.strip().lower())
    for name in inputs:
        if number and re.sub(r"\D", "", name) == str(int(number[1])):
            return name
    remedy = f"give --load one of {listed(inputs)}" if inputs else "it has none"
    raise FileError(f"has no parametric input {shown(options.load)}; {remedy}")
