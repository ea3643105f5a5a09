"""The test vectors, and the means to judge any implementation by them.

test-vectors/README.md defines cases and answers; docs/conformance.md lists these names.
"""

from stasho_wire.conformance.adapter import answer
from stasho_wire.conformance.cases import TOPICS, Case, load_cases
from stasho_wire.conformance.judging.comparing import Difference

__all__ = ["TOPICS", "Case", "Difference", "answer", "load_cases"]
