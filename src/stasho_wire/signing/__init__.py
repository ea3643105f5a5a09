"""Signatures and digests, and proving a message."""
