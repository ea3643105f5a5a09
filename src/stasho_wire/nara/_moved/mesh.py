"""`stasho_wire.nara.mesh`, as it was up to 0.2.0."""

from stasho_wire.nara.wire.mesh import *  # noqa: F403
