"""The flawmap service and its command line. Programs use `Client`; the modules are internal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flawmap_service.client.client import Client, DeliveryError, Totals

__all__ = ["Client", "DeliveryError", "Totals"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from flawmap_service.client import client  # on demand, so that `flawmap --help` stays quick

    return getattr(client, name)
