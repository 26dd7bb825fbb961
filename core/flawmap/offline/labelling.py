"""The zone of every event of a finished test, by the method that the user chose."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Ints
from flawmap.detection.summary import Summary
from flawmap.errors import UserError
from flawmap.estimators.methods import cluster_with
from flawmap.events import Events
from flawmap.results import views
from flawmap.results.fit import BACKGROUND, Fit, mask_excluded
from flawmap.results.plain import View
from flawmap.results.reclustering import Reclustering
from flawmap.settings.stream import StreamSettings
from flawmap.tracking.excluded_times import excluded_events


class Labeller:
    """A stream counts whole bins. A finished test has all its events, so each is labelled."""

    def __init__(
        self, events: Events, settings: StreamSettings, method: str, criterion: str
    ) -> None:
        self._xy = mask_excluded(events.xy, excluded_events(events, settings.core().excluded_times))
        self._settings, self._method, self._criterion = settings, method, criterion
        self._own_labels: tuple[Fit, Ints] | None = None  # of a method that labels by itself

    def find_zones(self, summary: Summary) -> Fit:
        """`summary` must hold all the events."""
        try:
            fit, labels = cluster_with(summary, self._xy, self._method, self._criterion)
        except ValueError as error:
            raise UserError(str(error)) from error
        self._own_labels = None if labels is None else (fit, labels)
        return fit

    def label(self, result: Reclustering, view: View) -> Ints:
        """Each event's zone id, or BACKGROUND. Corrects the counts in `view` to match."""
        if self._own_labels:
            labels = _zone_ids(*self._own_labels, result)
        else:
            labels = self._by_most_probable_component(result, view)
        for zone in view["clusters"]:
            zone["count"] = int(np.count_nonzero(labels == zone["id"]))
        view["background"]["count"] = int(np.count_nonzero(labels == BACKGROUND))
        return labels

    def _by_most_probable_component(self, result: Reclustering, view: View) -> Ints:
        if not view["clusters"]:
            return np.full(len(self._xy), BACKGROUND, dtype=np.int64)
        partition = views.select(self._settings, result, result.model_set)
        one_zone_per_row = replace(partition, row_zones=np.arange(len(partition.rows)))
        rows = one_zone_per_row.label(self._xy, in_order=True)
        counts, members = np.bincount(rows, minlength=len(partition.rows)), partition.members()
        for zone in view["clusters"]:
            for component, row in zip(zone["components"], members[zone["id"]], strict=True):
                component["count"] = int(counts[row])
        return partition.row_zones[rows]


def _zone_ids(fit: Fit, numbers: Ints, result: Reclustering) -> Ints:
    """From a fit's numbering of zones to the ids that tracking gave them."""
    ids = np.full(max(numbers.max(), fit.row_zones.max()) + 2, BACKGROUND, dtype=np.int64)
    ids[fit.row_zones] = result.row_ids  # BACKGROUND is -1, so it takes the spare entry at the end
    return ids[numbers]
