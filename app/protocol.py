"""What the server and its worker say to each other: a line at a time.

The server sends a request, and perhaps CANCEL. The worker answers with any number of messages for
the page, and then DONE. It also says DONE once, when it has started.
"""

import json
from collections.abc import Callable, Mapping

Message = Mapping[str, object]
Say = Callable[[Message], None]

CANCEL = b"cancel\n"
DONE = b"done\n"


def line(message: Message) -> bytes:
    return json.dumps(message, allow_nan=False).encode() + b"\n"


def failure(words: str, field: str = "") -> Message:
    """`field` names the place on the page where it belongs."""
    return {"error": {"field": field, "words": words}}
