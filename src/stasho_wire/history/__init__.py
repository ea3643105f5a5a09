"""Turn raw messages into a `History`, with no key. The layers above use only the names here.

    input --lines--> Ledger --judge--> rulings --aggregates, deployments--> State --> History

`lines` classifies each line once, and the `ledger` files the result. The `judge` rules on one
message. `aggregates`, `deployments` and `artifacts` rank a record's messages into its `versions`.
Each step returns its `findings`, and `losses` adds those about what the input lacks. A `state`
asks them all; `log` lists its entries, and `backup` writes it out again. `holdings` says what a
node has of it, and `visits` takes in a node's word.
"""

from stasho_wire.history.artifacts import Artifact, StoreStatus, cid_in_url
from stasho_wire.history.claims import is_other_apps, records_in
from stasho_wire.history.deployments import Deployment, orphan_finding
from stasho_wire.history.findings import (
    ANYTHING,
    GRANTS,
    LOOK_UP_FAILED,
    TRUNCATED,
    UNOPENED,
    UNREADABLE,
    Finding,
    Subject,
    note,
)
from stasho_wire.history.history import History, checked_settings, read_history, state_of
from stasho_wire.history.holdings import Holdings
from stasho_wire.history.joining import joined
from stasho_wire.history.ledger import NodeView
from stasho_wire.history.log import Entry
from stasho_wire.history.losses import common_findings, input_findings
from stasho_wire.history.state import State
from stasho_wire.history.versions import (
    OddParts,
    Version,
    body_of,
    odd_fields,
    passed_over,
    version_of,
)
from stasho_wire.history.visits import (
    awaited_records,
    awaited_stores,
    before_visit,
    hear,
    unaccounted,
)
from stasho_wire.history.warnings import Code, RecoveryWarning, tally

__all__ = [
    "ANYTHING",
    "GRANTS",
    "LOOK_UP_FAILED",
    "TRUNCATED",
    "UNOPENED",
    "UNREADABLE",
    "Artifact",
    "Code",
    "Deployment",
    "Entry",
    "Finding",
    "History",
    "Holdings",
    "NodeView",
    "OddParts",
    "RecoveryWarning",
    "State",
    "StoreStatus",
    "Subject",
    "Version",
    "awaited_records",
    "awaited_stores",
    "before_visit",
    "body_of",
    "checked_settings",
    "cid_in_url",
    "common_findings",
    "hear",
    "input_findings",
    "is_other_apps",
    "joined",
    "note",
    "odd_fields",
    "orphan_finding",
    "passed_over",
    "read_history",
    "records_in",
    "state_of",
    "tally",
    "unaccounted",
    "version_of",
]
