"""What carries a signature: commits, events and certificates."""
