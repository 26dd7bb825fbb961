"""What the terminal shows of a result, as HTML for a notebook."""

from markupsafe import Markup

from flawmap.report import reservations
from flawmap.report.svg import tag
from flawmap.report.table import Table, summary_lines, tables
from flawmap.results.plain import View


def html_table(view: View, unit: str | None = None) -> str:
    """`view` has the shape of /clusters. The notebook's own style sheet gives the look."""
    count, verdict, *others = summary_lines(view, unit)
    lines = Markup("<br>").join([tag("strong", "", verdict), count, *others])
    doubts = [
        tag("p", "", tag("strong", "", "Reservation: "), text)
        for text in reservations.of_result(view)
    ]
    return str(tag("div", "", tag("p", "", lines), *doubts, *map(_as_html, tables(view, unit))))


def _as_html(table: Table) -> Markup:
    names, has_reasons = table.columns, any(table.reasons)
    headings = [*names, "why"] if has_reasons else names
    rows = []
    for place, row in enumerate(table.rows):
        cells = [tag("td", "", row[name]) for name in names]
        if has_reasons:
            cells.append(tag("td", "", table.reasons[place], style="text-align: left"))
        rows.append(tag("tr", "", *cells))
    head = tag("thead", "", tag("tr", "", *(tag("th", "", name) for name in headings)))
    return tag("table", "", head, tag("tbody", "", *rows))
