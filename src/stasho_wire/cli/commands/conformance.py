"""`stasho-wire conformance`: cases out, answers in, as JSON lines."""

from stasho_wire.cli.conformance import add_arguments, run

__all__ = ["SUMMARY", "add_arguments", "run"]

SUMMARY = "judge an implementation by the test vectors"
