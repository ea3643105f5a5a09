"""Plan the requests to an Aleph node. The caller makes them."""
