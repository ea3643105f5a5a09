"""A wallet's history is one pure function of its messages.

    lines --read_inbox--> Inbox --resolve--> State --History--> answers, and with a key a Report

1. `inbox_reader` verifies each line once and notes what is damaged, which gives an `Inbox`. It
   applies no rule about who may write. `foreign` keeps other owners' STOREs and FORGETs.
2. `state.resolve` is the function. `judge` rules on each message: it counts, is forgotten, or is
   dropped, as a revoked key's write is. `records`, `security` and `deployments` then find each
   record's current version, which `versions` parses.
3. `History` answers questions about the result, and `reading` has the calls that make one.

       artifacts   where a deployment's files are
       domains     which deployment a custom domain serves (for a project, see `rules.serving`)
       losses      what is damaged or missing, why that refuses an edit, and what cures it
       hints       signs that the input is the wrong one
       on_node     whether a node holds a message, even one that readers drop
       log         what became of each message
       backup      the messages, written out again
       reporting   the records decrypted, into the models of `report`

Whatever is lost or doubtful is a `Finding`, and the table in `findings` says what follows from it.

Nothing writes into a history. To add messages, or to look at an earlier time, `combining` makes
another inbox, and the function runs again. Only signature checks are costly, and none is repeated.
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
