"""The verdict, the zones and the findings as an HTML table for a notebook."""

from markupsafe import escape

from flawmap.report.table import zone_table
from flawmap.results.views import View


def html_table(view: View, unit: str | None = None) -> str:
    """`view` has the shape of /clusters."""
    return f"<pre>{escape(zone_table(view, unit))}</pre>"
