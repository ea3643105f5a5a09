"""Whether one answer is right.

Most answers are compared with the expected one (`comparing`, and `reports` for a recovery). What a
writer makes has random bytes in it, so it is tried out instead. `envelopes` opens what was sealed.
`edits` sends the messages to a `FakeNode` (`broadcasts`), checks the `records` in them, and reads
the wallet back to see what has changed.
"""
