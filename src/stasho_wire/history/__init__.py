"""A wallet's history is one pure function of its messages.

    lines --read_inbox--> Inbox --resolve--> State --History--> answers, and with a key a Report

1. `inbox_reader` verifies each line once and notes what is damaged, which gives an `Inbox`. It
   applies no rule about who may write.
2. `state.resolve` is the function. The `judge` rules on each message: it counts, is forgotten or
   is dropped. `records` and `deployments` then find each record's version that stands, `artifacts`
   follows a deployment to its files, and `losses` and `hints` say what the input lacks.
3. `History` answers questions about the result. `log` lists it, `backup` writes it out, and with
   a key `reporting` decrypts it into a `report`.

Whatever is lost or doubtful is a `Finding`, and the table in `findings` says what follows from it.

Nothing writes into a history. To add messages, or to look at an earlier time, make another inbox
and run the function again. Only the signature checks are costly, and none is repeated.
"""

from stasho_wire.history.artifacts import Artifact
from stasho_wire.history.findings import Code, Finding, RecordKey, RecoveryWarning
from stasho_wire.history.history import History
from stasho_wire.history.inbox import Inbox, Settings
from stasho_wire.history.inbox_reader import read_inbox
from stasho_wire.history.log import Entry
from stasho_wire.history.reading import read_histories, read_history, recover
from stasho_wire.history.records import Record
from stasho_wire.history.report import Report
from stasho_wire.history.versions import Version

__all__ = [
    "Artifact",
    "Code",
    "Entry",
    "Finding",
    "History",
    "Inbox",
    "Record",
    "RecordKey",
    "RecoveryWarning",
    "Report",
    "Settings",
    "Version",
    "read_histories",
    "read_history",
    "read_inbox",
    "recover",
]
