"""The failure that a user can act on. Its message names the cause, in one line."""


class UserError(Exception):
    """The command line prints it without a traceback; the API answers with `status`.

    Examples
    --------
    >>> import flawmap
    >>> try:
    ...     flawmap.analyze("missing.csv")
    ... except flawmap.UserError as error:
    ...     print("missing.csv" in str(error))
    True
    """

    status = 400
