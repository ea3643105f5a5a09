"""Write a history: changes become drafts, and drafts become signed messages.

An `editor` turns calls into `edits`. Its `desk` drafts each on a history, once the `guard` allows
it, and `rebasing` drafts them again on a newer one. A `composer` works from records that the
caller supplies. Both have a `drafter` spell out each message, and take dates from `dating`.
"""
