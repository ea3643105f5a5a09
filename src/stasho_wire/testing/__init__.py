"""`FakeNode`: an Aleph node in memory, for testing programs that use this library.

A request goes to `routes`. A broadcast message waits in the `pipeline`, which keeps the node's own
time, until the `ledger` applies or rejects it. The ledger asks `formats` whether it is well formed
and signed, `permissions` whether its sender may write it, and `versions` what is then served.
`search` answers queries, `shapes` gives the JSON of each reply, and `releases` says how older
versions of pyaleph differ.

The rules here are written from a real node's, and held to its recorded replies. They share no code
with the rest of the library on purpose, so that a mistake there cannot hide by being made twice.
"""

from stasho_wire.testing.node import FakeNode

__all__ = ["FakeNode"]
