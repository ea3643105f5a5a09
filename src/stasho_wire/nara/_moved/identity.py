"""`stasho_wire.nara.identity`, as it was up to 0.2.0."""

from stasho_wire.nara.wire.identity import *  # noqa: F403
