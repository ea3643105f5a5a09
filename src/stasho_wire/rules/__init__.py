"""The rules of the protocol, one a module. Each module opens with its rule, and gives no warning.

- `permissions`: whether a list of grants admits a message. `grants`: the same over time, which is
  where a key counts as revoked. `forgets`: who may forget a message.
- `aggregates`: how writes to one key merge. `links`: which versions a write had seen.
- `serving`: which deployment a project serves.
- `sending`: what a node accepts.

The rule for amends is public, in `stasho_wire.amends`.
"""
