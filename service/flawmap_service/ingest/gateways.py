"""The envelopes in which Telegraf and ThingsBoard send their readings.

Telegraf      {"metrics": [{"fields": {...}, "tags": {...}, "timestamp": 1790000000}]}
ThingsBoard   {"ts": 1790000000123, "values": {...}}, or with the values beside "ts"
"""

from typing import Any

from flawmap_service.client import wire

_COLUMN_NAMES = {name for each in wire.FORMATS for name in each.names}
# The units of a time since 1970, finest first. Any date from 1973 to 5138 is told by its size.
_TICKS_A_SECOND = 10**9, 10**6, 10**3, 1
_SECONDS_TO_1973 = 10**8


def records_in(message: dict[str, Any]) -> list[Any]:
    """The readings in a message that has none of flawmap's own lists."""
    metrics = message.get("metrics")
    return metrics if isinstance(metrics, list) and "x" not in message else [message]


def flattened(record: Any) -> Any:
    """A reading without its envelope, whose time becomes `t` unless the reading has one."""
    if not isinstance(record, dict):
        return record
    is_bare = "x" in record or "channel" in record
    if not is_bare and isinstance(record.get("fields"), dict):
        tags = record["tags"] if isinstance(record.get("tags"), dict) else {}
        columns = {name: value for name, value in tags.items() if name in _COLUMN_NAMES}
        return _with_time(columns | record["fields"], record.get("timestamp"), usual_ticks=1)
    if not is_bare and isinstance(record.get("values"), dict):
        return _with_time(record["values"], record.get("ts"), usual_ticks=1000)
    if "ts" in record:
        values = {name: value for name, value in record.items() if name != "ts"}
        return _with_time(values, record["ts"], usual_ticks=1000)
    return record


def _with_time(values: dict[str, Any], time: Any, usual_ticks: int) -> dict[str, Any]:
    """`usual_ticks` to a second are assumed for a number that is too small to be a date."""
    if time is None or values.get("t") is not None:
        return values
    if isinstance(time, str) and time.isascii() and time.isdigit() and len(time) <= 20:
        time = int(time)
    if type(time) in (int, float) and abs(time) < 1e30:  # anything else is judged as `t` would be
        fitting = (ticks for ticks in _TICKS_A_SECOND if time >= ticks * _SECONDS_TO_1973)
        time /= next(fitting, usual_ticks)
    return values | {"t": time}
