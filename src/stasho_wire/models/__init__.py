"""The shapes of Stasho's records, with no cryptography."""
