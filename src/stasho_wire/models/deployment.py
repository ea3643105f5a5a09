"""The body of a deployment POST or amend, and what its envelope decrypts to."""

from stasho_wire.models.base import CamelModel, Number, SecretModel
from stasho_wire.models.envelope import Sealed
from stasho_wire.models.link import BasedOn

DEPLOYMENT_TYPE = "aleph-cloud-deployment"
AMEND_TYPE = "amend"


class DeploymentPublic(CamelModel):
    """The part of a deployment that anyone can read. `store_ref` is its STORE's item hash."""

    status: str
    store_ref: str | None = None
    url: str | None = None
    bundle_hash: str | None = None
    run_id: Number | str | None = None
    run_attempt: Number | str | None = None
    created_at: str | None = None
    finished_at: str | None = None
    cid: str | None = None
    token_hash: str | None = None

    @property
    def is_legacy(self) -> bool:
        """Whether it has an inline `cid` and no `store_ref`.

        The version cannot tell, because real legacy records also claim `schemaVersion` 4.
        """
        return bool(self.cid) and not self.store_ref


class DeploymentRecord(CamelModel):
    """One version of a deployment. `encrypted` is the envelope of its `DeploymentSecrets`."""

    deployment_id: str
    project_id: str
    schema_version: Number | None = None
    based_on: BasedOn | None = None
    public: DeploymentPublic
    encrypted: Sealed = None


class DeploymentSecrets(SecretModel):
    """What a deployment's envelope decrypts to. Its repr shows none of it."""

    commit: str | None = None
    commit_message: str | None = None
    branch: str | None = None
    actions_run_url: str | None = None
    error: str | None = None
