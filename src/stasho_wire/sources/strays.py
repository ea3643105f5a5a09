"""A folder or an archive also holds files that nobody meant as input, such as a README.

Such a stray costs nothing. But a file that gave no message is not a stray if it could hold some:
an archive, a failed download, a damaged `.json`, or text with a message's field names in it.
"""

import re
from collections.abc import Iterable

from stasho_wire.errors import StashoWireError
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.sources.budget import AbandonedError
from stasho_wire.sources.decoding import DamagedGzipError, PackedError
from stasho_wire.sources.entries import FailedRequestError, NoSenderError, OtherDocumentError

# A field name as JSON, escaped JSON, Python, YAML or a CSV header would write it.
_MESSAGE_FIELD = re.compile(r"""(?:item_content|"sender)\\?["']?\s?[:,;\t]|[,;]"?item_content""")
_JSON_NAME = re.compile(r"\.(?:ndjson|jsonl?)(?:\.|$)", re.IGNORECASE)
_PACKED_NAME = re.compile(r"\.(?:t?gz|tar|zip|zst|xz|bz2|br|gpg|age|enc)$", re.IGNORECASE)
_HIDES_MESSAGES = (PackedError, DamagedGzipError, AbandonedError, FailedRequestError)
_KEPT = 1 << 20


class StrayCheck:
    """Watches a file's text go by, and then tells whether the file can be passed over."""

    def __init__(self, path: str) -> None:
        self._name = re.split(r"[/\\]", path)[-1]
        self._start = ""
        self._names_fields = False

    def watch(self, piece: str) -> str:
        """Take note of the next piece of text, and return it."""
        if len(self._start) < _KEPT:
            self._start += piece
        self._names_fields = self._names_fields or _MESSAGE_FIELD.search(piece) is not None
        return piece

    def is_stray(self, faults: Iterable[StashoWireError]) -> bool:
        """The verdict on a file that gave only these `faults`."""
        faults = [fault for fault in faults if not isinstance(fault, OtherDocumentError)]
        if any(self._names_fields or isinstance(fault, _HIDES_MESSAGES) for fault in faults):
            return False
        # macOS keeps the attributes of "a.json" in a file named "._a.json".
        if self._name.startswith("._"):
            return True
        if _PACKED_NAME.search(self._name) and "\ufffd" in self._start:
            return False  # It is packed or encrypted in a way that was not recognised.
        if not _JSON_NAME.search(self._name):
            return True
        return all(isinstance(fault, NoSenderError) for fault in faults) or self._is_json()

    def _is_json(self) -> bool:
        try:
            parse_json(self._start.removeprefix("\ufeff"), "the file")
        except StashoWireError:
            return False
        return True
