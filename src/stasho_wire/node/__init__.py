"""Plan the requests that read from a node and write to it. The caller makes them.

Each planner is an `exchange` of tasks. `fetch` asks through a `session`, first for the wallet's
`listings` and then for the `stores` that they name. `broadcast` has `delivery` send messages in
their `ordering`. `write` does both in turn, until an editor's edits are in force.
"""
