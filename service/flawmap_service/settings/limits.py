"""Limits that are part of the protocol. Those that a site can change are in `service`."""

MAX_MESSAGE_BYTES = 4 * 1024 * 1024  # a WebSocket message or an HTTP body
MAX_UPLOAD_BYTES = 64 * 1024 * 1024
MAX_DRAWING_BYTES = 8 * 1024 * 1024
MAX_NESTING = 16
MAX_NAME_LENGTH = 128  # of a stream or a producer
MAX_SEQ = 2**64 - 1
MAX_LISTED_REJECTIONS = 1000  # per reply
MAX_PAGE = 10_000  # events or alerts per JSON page
MAX_EXAMPLES = 1000  # graded examples per stream
