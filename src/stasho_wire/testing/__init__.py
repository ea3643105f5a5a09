"""Help for testing programs that use this library."""

from stasho_wire.testing.node import FakeNode

__all__ = ["FakeNode"]
