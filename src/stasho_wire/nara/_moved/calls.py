"""`stasho_wire.nara.calls`, as it was up to 0.2.0."""

from stasho_wire.nara.wire.calls import *  # noqa: F403
