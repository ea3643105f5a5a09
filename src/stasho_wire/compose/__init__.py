"""Write a history: drafts that become signed messages."""
