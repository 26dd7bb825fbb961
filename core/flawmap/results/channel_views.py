"""The hits' part of /clusters, and the plots of /channels."""

from dataclasses import asdict

from flawmap.results.channels import CoverageMap, HitReport, SensorChecks
from flawmap.results.plain import View, decimals, fields_of
from flawmap.results.reclustering import Reclustering
from flawmap.settings.stream import StreamSettings


def hits_view(settings: StreamSettings, report: HitReport) -> View:
    checks = report.sensor_checks
    return {
        "hits": report.hits,
        "channels": [fields_of(channel) for channel in report.channels],
        "noise": dict(report.noise),
        "coverage": report.coverage and _coverage_figures(report.coverage),
        "sensor_checks": checks and _checks_view(settings, checks),
    }


def channels_view(settings: StreamSettings, reclustering: Reclustering | None) -> View:
    """Hits against time and load for each channel, amplitude against time, and the coverage."""
    report = reclustering.hit_report if reclustering else HitReport()
    view: View = {"hits": report.hits, "edges": [], "load": [], "channels": []}
    view["amplitude"] = {"t": [], "amplitude": [], "channel": []}
    view["coverage"] = report.coverage and _coverage_raster(report.coverage)
    if plots := report.plots:
        rows = zip(report.channels, plots.counts.tolist(), plots.by_load.tolist(), strict=True)
        view["channels"] = [
            {"channel": record.channel, "counts": counts, "by_load": by_load}
            for record, counts, by_load in rows
        ]
        view |= {"edges": plots.edges, "load": decimals(plots.load)}
        view["amplitude"] = {
            "t": plots.sample_t.tolist(),
            "amplitude": decimals(plots.sample_amplitude),
            "channel": plots.sample_channel.tolist(),
        }
    return view


def _coverage_figures(coverage: CoverageMap) -> View:
    return {
        "attenuation": coverage.attenuation,
        "threshold": coverage.threshold,
        "heard": coverage.weakest_heard,
        "located": coverage.weakest_located,
    }


def _coverage_raster(coverage: CoverageMap) -> View:
    rows, columns = coverage.heard.shape
    view: View = {"extent": list(coverage.extent), "rows": rows, "columns": columns}
    for name in ("heard", "located", "lost"):
        view[name] = decimals(getattr(coverage, name).round(1).ravel())
    return view


def _checks_view(settings: StreamSettings, checks: SensorChecks) -> View:
    names = {span.start: span.name for span in settings.excluded_times if span.sensor_check}
    return {
        "checks": [
            {"name": names.get(start, ""), "start": start, "end": end}
            for start, end in checks.spans
        ],
        "channels": [asdict(channel) for channel in checks.channels],
    }
