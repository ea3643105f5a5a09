"""From changes to documents to the outbox records that carry them."""
