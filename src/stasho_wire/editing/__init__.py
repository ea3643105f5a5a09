"""Change a wallet's records: edits become drafts, and drafts become signed messages.

An `Editor` (editor.py) turns each call into an `Edit` (edits.py), and applies it to a `Workspace`
(workspace.py). That holds the changed records beside a `History`, which never changes, and makes
one `Draft` for each. To rebase (rebasing.py), the edits are applied again to a workspace on a newer
history, leaving out those that a node has taken.

An edit builds on a record's *merge*, not only on its newest version, so a write that crossed
another loses nothing. merge.py has that rule, items.py says what it merges, and versions.py
applies it to a record's messages. sites.py refuses an edit that would take a site down, and
undo.py takes back what a stolen key did.
"""
