"""What a deployment left behind, and the commands that get its files."""

import re
import shlex
import sys

from stasho_wire.cli.downloads import stored_file_command
from stasho_wire.recovery.report import RecoveredDeployment

_EXISTS = ("resolved", "content-match", "legacy-inline")
# Safe as an argument and as a file name, in every shell.
_PLAIN = re.compile("[A-Za-z0-9][A-Za-z0-9_.-]*")


def artifact_of(deployment: RecoveredDeployment) -> str:
    """One word: what the artifact is if it still exists, and otherwise what became of it."""
    if not has_files(deployment):
        return "-" if deployment.store_status == "no-artifact" else deployment.store_status
    if deployment.bundle_hash:
        return "bundle"
    return "file" if deployment.artifact_kind == "storage" else "site"


def has_files(deployment: RecoveredDeployment) -> bool:
    """Whether the deployment's artifact still exists, as far as the report knows."""
    return bool(deployment.cid) and deployment.store_status in _EXISTS


def fetch_commands(deployment: RecoveredDeployment, report_path: str) -> list[str]:
    """The commands that get the files, in order. Empty if an ID or CID is unsafe in a shell."""
    name, cid, artifact = deployment.id, deployment.cid or "", artifact_of(deployment)
    if not (has_files(deployment) and _PLAIN.fullmatch(cid)):
        return []
    if artifact == "site":
        return [f"ipfs get {cid}"]
    if artifact == "file":
        return [stored_file_command(cid, cid)]
    if not _PLAIN.fullmatch(name):
        return []
    return [
        stored_file_command(cid, f"{name}.bundle"),
        f"stasho-wire bundle {_as_argument(report_path)} {name} {name}.bundle -o {name}.tar.gz",
    ]


def _as_argument(path: str) -> str:
    if path == "-":
        return "REPORT"
    return f'"{path}"' if sys.platform == "win32" else shlex.quote(path)
