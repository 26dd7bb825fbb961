"""What `flawmap.analyze` returns."""

import copy
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from flawmap.arrays import Ints
from flawmap.events import Events
from flawmap.offline.recorded_test import RecordedTest
from flawmap.report.table import zone_table
from flawmap.results import views
from flawmap.results.grades import Grade
from flawmap.results.judgement import Verdict
from flawmap.results.plain import View
from flawmap.results.reclustering import Alert, Reclustering

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis:
    """The result of one test. It prints as a table, in a terminal or in a notebook.

    Attributes
    ----------
    verdict : {"flaws", "doubtful", "even"} or None
        "flaws" if there is a zone. "doubtful" if there is none, but a finding, a dead channel or
        a suspect place. "even" is the all-clear. None if there is too little data to tell.
    verdict_reason : str
    grade, worst_grade : {"minor", "active", "critical"} or None
        The gravest among the zones and findings, at the end and at any time of the test.
    zones, findings, channels : list of dict
        The entries of `clusters`, `findings` and `channels` in `to_dict()`.
    events : Events
        Those that were read or located, in the order of the source.
    labels : array of int
        For each event, the `id` of its zone, or -1 for the background.
    alerts : list of dict
        Those that the service would have raised during the test.
    notes, warnings : list of str
        How the source was read, and what may make the result wrong.

    Examples
    --------
    >>> import flawmap, numpy as np
    >>> x, y = np.random.default_rng(0).uniform(0, 99, (2, 500))
    >>> result = flawmap.analyze({"x": x, "y": y}, bounds=(0, 0, 99, 99))
    >>> result.verdict, result.zones, len(result.labels)
    ('even', [], 500)
    """

    def __init__(
        self,
        test: RecordedTest,
        reclustering: Reclustering,
        alerts: list[Alert],
        view: View,
        labels: Ints,
    ) -> None:
        self._test, self._reclustering = test, reclustering
        self._view = view | {"warnings": view["warnings"] + test.recording.warnings}
        self.verdict: Verdict | None = view["verdict"]
        self.verdict_reason: str = view["verdict_reason"]
        self.grade: Grade | None = view["grade"]
        self.worst_grade: Grade | None = view["worst_grade"]
        self.zones: list[View] = view["clusters"]
        self.findings: list[View] = view["findings"]
        self.channels: list[View] = view["channels"]
        self.events: Events = test.recording.events
        self.labels = labels
        self.alerts = [views.alert_view(number, alert) for number, alert in enumerate(alerts, 1)]
        self.notes: list[str] = test.recording.notes
        self.warnings: list[str] = self._view["warnings"]

    def to_dict(self) -> View:
        """What `flawmap cluster --json` prints, which has the shape of `GET /clusters`."""
        return copy.deepcopy(self._view)

    def plot(self) -> "Figure":
        """A map of the events and zones. With no events, the hits of each channel."""
        from flawmap.report.plot import zone_figure  # Matplotlib is slow to import

        test, frame = self._test, self._reclustering.frame
        names = test.recording.axis_names
        return zone_figure(self.events.xy, self.labels, self._view, frame, names, test.settings)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the report, as one HTML file that needs nothing else."""
        from flawmap.report.html import Record, render_report

        test, result = self._test, self._reclustering
        record = Record(
            self._view,
            self.alerts,
            drawing=test.drawing,
            channels=views.channels_view(test.settings, result),
            journal=test.journal,
            sources=test.sources,
        )
        html = render_report(record, test.settings, result, result.model_set)
        Path(path).write_text(html, encoding="utf-8")

    def __repr__(self) -> str:
        return zone_table(self._view, self._test.settings.unit)

    def _repr_html_(self) -> str:
        from flawmap.report.notebook import html_table

        return html_table(self._view, self._test.settings.unit)
