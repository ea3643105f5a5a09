"""From changes to documents to the records and events that carry them.

Nothing deletes a commit, and one that NextGraph cannot apply stops every later login. So the
writer accepts only what the app will load and show.

`writer` has the calls. `branch` decides which commits a change takes, and what each one acks.
`creation` makes a new repo, and `triples` checks a caller's triples. `outbox` signs each commit
and its event, and `sending` adds the earlier events that a broker must have first.
"""
