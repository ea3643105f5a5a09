"""The rules of the protocol, one in each module. They only decide; `history` gives the warnings.

- `permissions`: whether one list of grants admits a message.
- `grants`: which grants were in force when, and so when a key counts as revoked.
- `forgets`: who may forget a message.
- `aggregates`: how the writes to one key merge.
- `links`: how to tell that two writes crossed. `editing.merge` then joins them.
- `serving`: which deployment a project serves. For a custom domain, see `history.domains`.
- `sending`: what a node accepts.

The rule for amends is public, in `stasho_wire.amends`.
"""
