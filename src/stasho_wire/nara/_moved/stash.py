"""`stasho_wire.nara.stash`, as it was up to 0.2.0."""

from stasho_wire.nara.wire.stash import *  # noqa: F403
