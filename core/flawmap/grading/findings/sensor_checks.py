"""How well each sensor heard the pencil-lead breaks of each sensor check."""

from collections.abc import Sequence
from math import isfinite
from statistics import median

from flawmap.arrays import Floats
from flawmap.results.channels import CheckedChannel, SensorChecks
from flawmap.settings.clustering import ExcludedTime
from flawmap.tracking.hits.amplitudes import CheckHits

TOLERANCE = 4.0  # dB by which a channel may differ from the others, or from its earlier self
BREAK_RANGE = 12.0  # dB below a channel's loudest hit. Weaker ones are echoes, or breaks elsewhere

Means = dict[int, float]  # dB, by channel


def read_sensor_checks(
    hits: CheckHits, spans: Sequence[ExcludedTime], channels: Sequence[int]
) -> SensorChecks | None:
    """None if no span is a sensor check."""
    checks = sorted((span for span in spans if span.sensor_check), key=lambda span: span.start)
    if not checks:
        return None
    means = [
        {channel: _mean_of_breaks(each) for channel, each in hits.amplitudes(check.start).items()}
        for check in checks
    ]
    return SensorChecks(
        [(check.start, check.end if isfinite(check.end) else None) for check in checks],
        [_checked(channel, means, len(channels)) for channel in channels],
    )


def _mean_of_breaks(amplitudes: Floats) -> float:
    return round(float(amplitudes[amplitudes >= amplitudes.max() - BREAK_RANGE].mean()), 1)


def _checked(channel: int, means: list[Means], channels: int) -> CheckedChannel:
    # A check that most channels heard was meant for all. Another was a check of a few sensors.
    own = [check for check in means if channel in check or 2 * len(check) >= channels]
    differs = any(
        channel not in check or abs(check[channel] - median(check.values())) > TOLERANCE
        for check in own
    )
    changed = False
    if len(own) > 1:
        before, after = own[0].get(channel), own[-1].get(channel)
        if before is None or after is None:
            changed = before != after
        else:
            changed = abs(after - before) > TOLERANCE
    return CheckedChannel(channel, [check.get(channel) for check in means], differs, changed)
