"""From a wallet file and its secret to the user's key and read cap."""
