"""`stasho_wire.nara.message`, as it was up to 0.2.0."""

from stasho_wire.nara.wire.message import *  # noqa: F403
