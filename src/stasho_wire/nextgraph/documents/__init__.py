"""From outbox records and one read cap to every document that the cap leads to.

`saved` takes the records out of the forms in which apps save them, and `received` verifies their
events and pools their blocks. `repo` reads one repo from those, into the values of `document`.
`discovery` starts at the read cap, and follows each store to the repos that it lists.
"""
