"""The test vectors, and the means to judge any implementation by them.

`cases` loads the vectors at a level. An implementation answers each case, and `adapter` is this
library's way of doing so. `judging` says where one answer is wrong, `scoring` does that for a
stream of them, and `showing` prints the score.

test-vectors/README.md gives the form of cases and answers, and docs/conformance.md their use.
"""

from stasho_wire.conformance.adapter import answer
from stasho_wire.conformance.cases import LEVELS, TOPICS, Case, load_cases
from stasho_wire.conformance.judging.comparing import Difference

__all__ = ["LEVELS", "TOPICS", "Case", "Difference", "answer", "load_cases"]
