"""Objects and files, cut into encrypted blocks."""
