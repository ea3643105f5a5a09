"""The shapes of Stasho's records, with no cryptography.

Every record travels in an Aleph `Message`, whose content depends on the message's type:

- An AGGREGATE with the key `projects` maps project IDs to `ProjectRecord`s.
- An AGGREGATE with the key `security` holds the wallet's `Security`: who else may write for it,
  and the public key that writers seal to.
- A POST creates a `DeploymentRecord`, and a POST of the type `amend` replaces it.
- A STORE, with `StoreContent`, pins a deployment's files.
- A FORGET, with `ForgetContent`, asks nodes to drop other messages.

A project or a deployment has a `public` part that anyone can read, and an `encrypted` part. That
is an `Envelope`, which opens to `ProjectSecrets` or `DeploymentSecrets`.

The models are frozen, and use snake_case names. `parse` reads the wire form and `to_wire` writes
it. Nothing is coerced, and fields that a model does not know are kept.
"""

from stasho_wire.models.deployment import (
    AMEND_TYPE,
    DEPLOYMENT_TYPE,
    DeploymentPublic,
    DeploymentRecord,
    DeploymentSecrets,
)
from stasho_wire.models.envelope import Envelope
from stasho_wire.models.forget import ForgetContent
from stasho_wire.models.link import BasedOn
from stasho_wire.models.message import STASHO_CHANNEL, Message
from stasho_wire.models.project import (
    PROJECTS_KEY,
    EnvVar,
    ProjectPublic,
    ProjectRecord,
    ProjectSecrets,
)
from stasho_wire.models.security import SECURITY_KEY, Authorization, RegisteredKey, Security
from stasho_wire.models.store import StoreContent

__all__ = [
    "AMEND_TYPE",
    "DEPLOYMENT_TYPE",
    "PROJECTS_KEY",
    "SECURITY_KEY",
    "STASHO_CHANNEL",
    "Authorization",
    "BasedOn",
    "DeploymentPublic",
    "DeploymentRecord",
    "DeploymentSecrets",
    "EnvVar",
    "Envelope",
    "ForgetContent",
    "Message",
    "ProjectPublic",
    "ProjectRecord",
    "ProjectSecrets",
    "RegisteredKey",
    "Security",
    "StoreContent",
]
