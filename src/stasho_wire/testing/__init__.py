"""Help for testing programs that use this library."""
