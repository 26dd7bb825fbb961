"""A worker turns to all its streams at the same instants (timer coalescing).

Work that is done back to back finds its code in the processor's caches, and so costs much less.
"""

import random
import time

TICK_SECONDS = 1.0  # between looks at new events, one of which may be a new source
_PHASE = random.uniform(0, TICK_SECONDS)  # so that the workers do not all want a core at once


def since_tick(moment: float) -> float:
    """The seconds from the last tick to this time on the monotonic clock."""
    return (moment - _PHASE) % TICK_SECONDS


def until_tick_after(moment: float) -> float:
    """The seconds from now to the first tick after this time. Negative if that tick has passed."""
    return moment - since_tick(moment) + TICK_SECONDS - time.monotonic()


def left_of(period: float, waited: float) -> float:
    """A period of whole ticks counts from the tick before it began, so that it ends on one."""
    head_start = 0.0 if period % TICK_SECONDS else since_tick(time.monotonic() - waited)
    return period - head_start - waited
