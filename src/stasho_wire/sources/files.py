"""Read the entries of one saved file, or of each file in an archive.

A folder or an archive also holds files that nobody meant as input, such as a README. Such a file
is passed over if it is plain text, names no field of a message, and is not a `.json` that fails to
parse. Any other file that gives no message may hide some, and so is reported.
"""

import re
from collections.abc import Iterator

from stasho_wire.errors import CutShortError, MalformedError, StashoWireError, UnusableInputError
from stasho_wire.primitives.limits import Limits
from stasho_wire.sources.budget import Budget, FileLimitError
from stasho_wire.sources.entries import NOT_SERVED, SERVED, Entry, OtherJsonError, entries_in
from stasho_wire.sources.parsing import Text, values
from stasho_wire.sources.unpacking import CutArchiveError, TextFile, text_files

_Entries = Iterator[tuple[str, int, Entry]]

# A blank line, a comment or a Markdown fence. One with JSON's marks may be a damaged message.
_REMARK = re.compile(r'(?:(?:```|#|//)[^{}"]*)?')
# `aleph message get` prints this before a message, perhaps in colour.
_STATUS_LINE = re.compile(
    rf"Message Status: ?(?:\x1b\[\d+m)*({'|'.join(SERVED + NOT_SERVED)})(?:\x1b\[\d+m)*"
)
# A message's field name, as JSON, escaped JSON, Python, YAML or a CSV header would write it.
_MESSAGE_FIELD = re.compile(r"""item_(?:content|hash)[\\"':,;]|"sender"|[,;]item_content""")
_JSON_NAME = re.compile(r"(?i)\.(?:ndjson|jsonl?)(?:\.\w+)?\Z")
_LINES_NAME = re.compile(r"(?i)\.(?:ndjson|jsonl)(?:\.gz)?\Z")
_MACOS_METADATA = re.compile(r"(?:\A|[/\\])(?:\.DS_Store|\._[^/\\]*)\Z")


def read_file(
    name: str, pieces: Iterator[bytes], limits: Limits, passed_over: list[str] | None = None
) -> _Entries:
    """Each entry with its label and number. Damage is yielded, not raised.

    `passed_over` is None for a file that the caller chose. For one that was found in a folder, it
    gathers the names of the files that are unrelated.
    """
    budget = Budget(limits.file_bytes)
    is_chosen = passed_over is None
    is_unused = True
    try:
        for file in text_files(name, pieces, budget):
            # A file that the caller chose is meant as input. An archive's members may not be.
            if is_chosen and file.name == name:
                is_unused = False
                yield from _entries(file, budget, limits)
                continue
            for placed in _unless_unrelated(file, budget, limits, passed_over):
                is_unused = False
                yield placed
        if is_chosen and is_unused:
            raise UnusableInputError("this archive holds no message")
    except (FileLimitError, UnusableInputError) as error:
        yield f"{name} line ".lstrip(), 1, error.with_traceback(None)


def _entries(file: TextFile, budget: Budget, limits: Limits) -> _Entries:
    """The entries in a file's text. Raises `FileLimitError`, which ends an archive too."""
    label = f"{file.name} line ".lstrip()
    status = None  # what the aleph CLI said of the next message
    is_empty, is_binary = True, False
    for line, value in values(file.text, limits):
        budget.count_items()
        if isinstance(value, Text):
            if said := _STATUS_LINE.fullmatch(value.text):
                status = said[1]
            if said or is_binary or _REMARK.fullmatch(value.text):
                continue
            value = _not_json(value.text)
            is_binary = isinstance(value, UnusableInputError)  # Saying that once is enough.
        is_empty = False
        if isinstance(value, FileLimitError):
            raise value
        if isinstance(value, StashoWireError):
            yield label, line, value
            continue
        if status in NOT_SERVED and isinstance(value, dict):
            value["status"] = status
        status = None
        is_listing = isinstance(value, list) or "messages" in value
        for number, entry in enumerate(entries_in(value), 1):
            if not file.is_packed and isinstance(entry, dict) and "item_hash" in entry:
                budget.renew()
            if is_listing:
                budget.count_items()
                yield f"{label}{line}, message ", number, entry
            else:
                yield label, line, entry
    # The backup of an empty history has no lines. It is given as bare bytes, or as an .ndjson.
    if is_empty and file.name and not _LINES_NAME.search(file.name):
        yield label, 1, CutShortError("the file is empty, as after a download that failed")


def _not_json(text: str) -> StashoWireError:
    # Random bytes read as control characters in UTF-8, and as private ones in UTF-16.
    if re.search("[\x00-\x08\ue000-\uf8ff]", text):
        return UnusableInputError(
            "this is binary data, not JSON. If it is an archive other than gzip, zip or tar, "
            "unpack it and bring what it holds"
        )
    if text.startswith("<"):
        return MalformedError(
            "this is an HTML page, probably an error from a gateway: "
            "fetch /api/v0/messages.json again and bring its JSON"
        )
    return MalformedError("not a JSON object")


def _unless_unrelated(
    file: TextFile, budget: Budget, limits: Limits, passed_over: list[str] | None
) -> _Entries:
    """The entries of a file that was found. Its faults wait until it is known to be related."""
    if _MACOS_METADATA.search(file.name):
        return
    names_fields = False

    def watched(piece: str) -> str:
        nonlocal names_fields
        names_fields = names_fields or _MESSAGE_FIELD.search(piece) is not None
        return piece

    harmless = OtherJsonError if _JSON_NAME.search(file.name) else (MalformedError, CutShortError)
    entries = _entries(file._replace(text=map(watched, file.text)), budget, limits)
    held = []  # the faults so far, which are dropped if the file turns out to be unrelated
    for placed in entries:
        held.append(placed)
        is_harmless = isinstance(placed[2], harmless) and not isinstance(placed[2], CutArchiveError)
        if names_fields or not is_harmless:
            yield from held
            yield from entries
            return
    if passed_over is not None:
        passed_over.append(file.name)
