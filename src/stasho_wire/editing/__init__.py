"""Change a wallet's records: edits become drafts, and drafts become signed messages.

It works much as git does. An `Editor` (editor.py) turns each call into an `Edit` (edits.py), and
applies it to a `Workspace` (workspace.py). That is the working tree: it holds the changed records
beside a `History`, which never changes, and makes one `Draft` for each. A draft is *pushed* once a
node has taken it. To *rebase* (rebasing.py), the edits that are not pushed are applied again to a
workspace on a newer history.

An edit builds on a record's *merge*, not only on its newest version, so a write that crossed
another loses nothing. merge.py has that rule, items.py says what it merges, and versions.py
applies it to a record's messages.

A *site* is what a project or a custom domain serves. sites.py refuses an edit that would take one
down, and forgetting.py refuses to forget files that are served. undo.py takes back what a stolen
key did.
"""
