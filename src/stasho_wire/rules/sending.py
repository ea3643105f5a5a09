"""What an Aleph node accepts. It is stricter than a reader, and often fails in silence.

A node answers a broadcast before it has read the message, and URL-decodes the message afterwards.
So a `%` before two hex digits breaks the message's hash, although the reply said that all was well.
"""

import re

from stasho_wire.primitives.limits import MIB

MAX_INLINE = 200_000  # characters of `item_content`; longer content is uploaded like a file
MAX_BODY = MIB - 1  # bytes of a broadcast's request
MAX_RAW_UPLOAD = 25 * MIB  # a file that is uploaded alone
MAX_UPLOAD = 100 * MIB  # a file that is uploaded together with its signed STORE
MAX_CHANNEL = 128  # characters
MAX_FORGET_TARGETS = 1000
MAX_FORGET_REASON = 1000  # characters

URL_ESCAPE = re.compile("%(?=[0-9A-Fa-f]{2})")

# Matches each JSON escape, and captures those of a surrogate.
_JSON_ESCAPE = re.compile(r"\\(?:(ud[89a-f])|.)")


def escape_percent(text: str) -> str:
    """JSON text with the same meaning, which a node's URL-decoding leaves as it is."""
    return URL_ESCAPE.sub(r"\\u0025", text)


def content_fault(text: str) -> str | None:
    """What a node would reject in a message's content, or None.

    `text` must be written as `canonical_json` does, which escapes only a lone surrogate.
    """
    if "\\u0000" in text:
        return "a NUL or its escape"
    if any(_JSON_ESCAPE.findall(text)):
        return "half a surrogate pair"
    if URL_ESCAPE.search(text):
        return "a % before two hex digits"
    return None
