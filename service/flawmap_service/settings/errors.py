"""The failures that only a service has, each with its HTTP status."""

from flawmap.errors import UserError


class UnknownStream(UserError):
    status = 404

    def __init__(self, name: str) -> None:
        super().__init__(f"there is no stream named {name!r}")


class Conflict(UserError):
    status = 409


class Closed(Conflict):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"the test {name!r} is closed, so it takes no more data or changes: "
            "use another name, or ask an admin to reopen it"
        )


class TooLarge(UserError):
    status = 413


class StoreUnavailable(UserError):
    """The store is down, full or read-only. The same request may succeed later."""

    status = 503


class StoreReadOnly(StoreUnavailable):
    """The server that answers is a replica."""


class Forbidden(StoreUnavailable):
    """The store does not let our user run that command."""


class DiskFull(StoreUnavailable):
    def __init__(self) -> None:
        super().__init__("the store's disk is full: free some space, or delete a stream")
