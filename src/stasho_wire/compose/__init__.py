"""Write a history: changes become drafts, and drafts become signed messages.

An `editor` works from a `History`, and a `composer` from records that the caller supplies.
Both have a `drafter` spell out each message, and take their dates from `dating`.
"""
