"""Findings and channels in an inspector's words."""

from collections.abc import Sequence

from flawmap.results.findings import Finding

_MOST_NAMED = 8  # a longer list would not be read


def subject_in_words(finding: Finding) -> str:
    return "the whole structure" if finding.channel is None else f"channel {finding.channel}"


def channels_in_words(numbers: Sequence[int]) -> str:
    """
    >>> channels_in_words([6]), channels_in_words([7, 2, 6])
    ('channel 6', 'channels 2, 6 and 7')
    """
    names = [str(number) for number in sorted(numbers)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} others"]
    return f"channel{'s' if len(names) > 1 else ''} {listed(names)}"


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
