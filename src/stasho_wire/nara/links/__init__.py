"""Calls and answers in each dialect, between the wire formats and the two roles."""
