"""An alert as a few lines for a chat, which is all that Slack and its like show of a webhook."""

import html
from urllib.parse import urlencode

from flawmap.results.reclustering import Alert
from flawmap.settings.stream import StreamSettings


def alert_text(
    alert: Alert,
    stream: str,
    settings: StreamSettings,
    zone_name: str | None,
    position: list[float] | None,
    page_url: str,
) -> str:
    """Which test, what happened and where, and the address of the test's page."""
    test = ", ".join(filter(None, [settings.asset, settings.title])) or stream
    is_alarm = alert.grade == "critical" or alert.kind == "silent"
    lines = [f"{'ALARM' if is_alarm else 'Alert'} in {test}: {alert.message}"]
    if position:
        zone = f'Zone {alert.cluster} ("{zone_name}")' if zone_name else f"Zone {alert.cluster}"
        unit = f" {settings.unit}" if settings.unit else ""
        lines.append(f"{zone} is at x = {position[0]:.6g}{unit}, y = {position[1]:.6g}{unit}.")
    # Slack reads <...> as a link or a mention. These are the three escapes that it asks for.
    words = html.escape("\n".join(lines), quote=False)
    return f"{words}\n{page_url.rstrip('/')}/?{urlencode({'stream': stream})}"
