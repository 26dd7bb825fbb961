"""Results as plain values that fit in JSON."""

import math
from typing import Any

from flawmap.arrays import Singles

View = dict[str, Any]


def fields_of(record: Any) -> View:
    """Of a dataclass. `vars` would lack the defaults that msgspec did not find stored."""
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def decimals(values: Singles) -> list[float | None]:
    """Without the digits that single precision makes up, and with None for NaN."""
    return [None if math.isnan(value) else float(f"{value:.7g}") for value in values.tolist()]
