"""Turn saved bytes into raw messages, and tell whether a saved listing is whole."""
