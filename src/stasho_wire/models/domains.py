"""The `domains` aggregate, which decides what each custom domain serves.

Each key is a domain name. For a site, its value's `message_id` is the hash of the site's STORE.
"""

DOMAINS_KEY = "domains"


def served_store(entry: object) -> str | None:
    """The item hash that one entry of the aggregate points at, if it points at any."""
    message_id = entry.get("message_id") if isinstance(entry, dict) else None
    return message_id if isinstance(message_id, str) else None
