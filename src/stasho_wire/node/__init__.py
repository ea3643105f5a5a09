"""Plan the requests that read from a node and write to it. The caller makes them.

Each planner is an `exchange` of tasks. `fetch` makes a `visit`, which asks through a `session` for
the wallet's `listings` and then for the `stores` that they name. `broadcast` has `delivery` send
messages in their `ordering`. `write` does both in turn, until the node is `serving` the edits.
"""
