"""From outbox records and one read cap to every document that the cap leads to."""
