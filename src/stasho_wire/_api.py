"""The public names. `stasho_wire` loads this on first use."""

from stasho_wire.amends import resolve_amends
from stasho_wire.bundle import open_bundle, seal_bundle
from stasho_wire.derivation import DerivationSignature, derivation_message, derive_encryption_key
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.editor import Editor
from stasho_wire.editing.fields import (
    DeploymentFields,
    EnvVarFields,
    ProjectFields,
    new_deployment_id,
    new_project_id,
)
from stasho_wire.editing.grants import delegate_grant, session_key_grant
from stasho_wire.env_files import choose_env_format, format_env, unwritable_variables
from stasho_wire.envelope import Recipients, seal, unseal
from stasho_wire.errors import (
    ContentUnavailableError,
    CutShortError,
    HashMismatchError,
    InvalidKeyError,
    LimitError,
    MalformedError,
    OutOfTurnError,
    SignatureError,
    StashoWireError,
    TamperedError,
    UnauthorizedError,
    UnsupportedSignatureError,
    UnusableInputError,
    VerificationError,
    WriteRefusedError,
    WrongKeyError,
)
from stasho_wire.history import (
    Artifact,
    Entry,
    History,
    RecoveryWarning,
    Version,
    read_histories,
    read_history,
    recover,
)
from stasho_wire.history.report import (
    DeletedProject,
    RecoveredDeployment,
    RecoveredProject,
    Report,
    Serving,
)
from stasho_wire.models.deployment import DeploymentPublic, DeploymentRecord, DeploymentSecrets
from stasho_wire.models.envelope import Envelope
from stasho_wire.models.forget import ForgetContent
from stasho_wire.models.link import BasedOn
from stasho_wire.models.message import STASHO_CHANNEL, Message
from stasho_wire.models.project import EnvVar, ProjectPublic, ProjectRecord, ProjectSecrets
from stasho_wire.models.security import Authorization, RegisteredKey, Security
from stasho_wire.models.store import StoreContent
from stasho_wire.node.broadcast import Broadcast
from stasho_wire.node.fetch import NodeFetch
from stasho_wire.node.outcomes import Outcome
from stasho_wire.node.planner import Request
from stasho_wire.node.write import NodeWrite
from stasho_wire.primitives.jsjson import canonical_json
from stasho_wire.primitives.keys import EncryptionKey, WalletKey, checksum_address
from stasho_wire.primitives.limits import Limits
from stasho_wire.rules.aggregates import merge_aggregate
from stasho_wire.rules.grants import Trust
from stasho_wire.rules.permissions import check_authorization
from stasho_wire.signing.signatures import Signer, canonical_digest
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import verify_message
from stasho_wire.site import Site, open_site
from stasho_wire.sources.checking import Checked, verify_all
from stasho_wire.sources.reading import Source
from stasho_wire.wallets import read_key

__all__ = [
    "STASHO_CHANNEL",
    "Artifact",
    "Authorization",
    "BasedOn",
    "Broadcast",
    "Checked",
    "ContentUnavailableError",
    "CutShortError",
    "DeletedProject",
    "DeploymentFields",
    "DeploymentPublic",
    "DeploymentRecord",
    "DeploymentSecrets",
    "DerivationSignature",
    "Draft",
    "Editor",
    "EncryptionKey",
    "Entry",
    "EnvVar",
    "EnvVarFields",
    "Envelope",
    "ForgetContent",
    "HashMismatchError",
    "History",
    "InvalidKeyError",
    "LimitError",
    "Limits",
    "MalformedError",
    "Message",
    "NodeFetch",
    "NodeWrite",
    "OutOfTurnError",
    "Outcome",
    "ProjectFields",
    "ProjectPublic",
    "ProjectRecord",
    "ProjectSecrets",
    "Recipients",
    "RecoveredDeployment",
    "RecoveredProject",
    "RecoveryWarning",
    "RegisteredKey",
    "Report",
    "Request",
    "Security",
    "Serving",
    "SignatureError",
    "Signer",
    "Site",
    "Source",
    "StashoWireError",
    "StoreContent",
    "TamperedError",
    "Trust",
    "UnauthorizedError",
    "UnsupportedSignatureError",
    "UnusableInputError",
    "VerificationError",
    "VerifiedMessage",
    "Version",
    "WalletKey",
    "WriteRefusedError",
    "WrongKeyError",
    "canonical_digest",
    "canonical_json",
    "check_authorization",
    "checksum_address",
    "choose_env_format",
    "delegate_grant",
    "derivation_message",
    "derive_encryption_key",
    "format_env",
    "merge_aggregate",
    "new_deployment_id",
    "new_project_id",
    "open_bundle",
    "open_site",
    "read_histories",
    "read_history",
    "read_key",
    "recover",
    "resolve_amends",
    "seal",
    "seal_bundle",
    "session_key_grant",
    "unseal",
    "unwritable_variables",
    "verify_all",
    "verify_message",
]
