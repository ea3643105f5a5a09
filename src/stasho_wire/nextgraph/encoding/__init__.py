"""Values as bytes and as text."""
