"""What the locator gives, by column."""

from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import OPTIONAL_COLUMNS, Columns, Events


@dataclass(frozen=True)
class Located(Columns):
    """The events that a `Locator` gives. A slice, indices or a mask selects among them.

    Lengths are in the unit of the sensors' positions. A value that no hit had is NaN.

    Parameters
    ----------
    t : array of shape (n_events,)
        The time at the source, in seconds.
    xy : array of shape (n_events, 2)
        The position of the source. On a line, y is 0.
    amplitude, energy : array of shape (n_events,)
        The greatest among the event's hits.
    load : array of shape (n_events,)
        The load at the event's first hit.
    hits : array of shape (n_events,)
        How many hits fixed the position.
    residual : array of shape (n_events,)
        The root-mean-square misfit of those hits, as a length of path.
    error : array of shape (n_events,)
        The expected root-mean-square distance to the true source. It comes from the covariance of
        the fit, and allows for other places that fit too.
    mark : array of shape (n_events,)
        The number of the hit that first made the event known: its third, or on a line its second.
        Hits are numbered from 1 in the order given. A sender uses it to resume.

    References
    ----------
    Geiger, L. (1912). Probability method for the determination of earthquake epicenters from the
    arrival time only. Bulletin of St. Louis University 8, 60-71.

    Examples
    --------
    >>> from flawmap import Locator
    >>> locator = Locator({1: (0, 0), 2: (1000, 0), 3: (0, 800), 4: (1000, 800)}, 3200)
    >>> found = locator.locate([1.0001127, 1.0002275, 1.0002096, 1.0002881], [1, 2, 3, 4])
    >>> found[found.error < 100].hits.tolist()
    [4]
    """

    xy: Floats
    amplitude: Floats
    energy: Floats
    load: Floats
    hits: Ints
    residual: Floats
    error: Floats
    mark: Ints

    @classmethod
    def none(cls) -> "Located":
        real, whole = np.empty(0), np.empty(0, dtype=np.int64)
        return cls(real, np.empty((0, 2)), real, real, real, whole, real, real, whole)

    @property
    def events(self) -> Events:
        """As the service takes them. A column with no value at all is left out."""
        shared = {name: getattr(self, name, None) for name in OPTIONAL_COLUMNS}
        known = {
            name: values
            for name, values in shared.items()
            if values is not None and (name == "t" or not np.isnan(values).all())
        }
        return Events(np.ascontiguousarray(self.xy), **known)
