"""The failure that a user can act on. Its message names the cause, in one line."""


class UserError(Exception):
    """The command line prints it without a traceback; the API answers with `status`."""

    status = 400
