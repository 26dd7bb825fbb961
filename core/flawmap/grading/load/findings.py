"""What a rule of the load finds in a zone."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A reason to call a zone critical."""

    t: float  # s; when it was shown
    reason: str
