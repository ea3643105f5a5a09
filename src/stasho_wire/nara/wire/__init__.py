"""nara's formats: bytes to values and back, with their signatures. Nothing here keeps state."""
