"""What a deployment left behind, and the commands that get its files."""

import re

from stasho_wire.cli.terminal import as_argument
from stasho_wire.history.report import RecoveredDeployment

GATEWAY = "https://ipfs.aleph.cloud"
NODE = "https://api2.aleph.im"

_EXISTS = ("resolved", "content-match", "legacy-inline")
# A gateway's URL has the CID as its subdomain, or in its path.
_CID_IN_URL = re.compile(r"https?://(?:([A-Za-z0-9]+)\.ipfs\.|[^/]+/ipfs/([A-Za-z0-9]+))")
# Safe as an argument and as a file name, in every shell.
_PLAIN = re.compile("[A-Za-z0-9][A-Za-z0-9_.-]*")


def artifact_of(deployment: RecoveredDeployment) -> str:
    """One word: what the artifact is if it still exists, and otherwise what became of it."""
    if is_stored(deployment):
        return kind_of(deployment)
    return "-" if deployment.store_status == "no-artifact" else deployment.store_status


def kind_of(deployment: RecoveredDeployment) -> str:
    """What the deployment's files are, if it has any: a site, a bundle or a file."""
    if deployment.bundle_hash:
        return "bundle"
    return "file" if deployment.artifact_kind == "storage" else "site"


def is_stored(deployment: RecoveredDeployment) -> bool:
    """Whether the deployment's artifact still exists, as far as the report knows."""
    return bool(deployment.cid) and deployment.store_status in _EXISTS


def cid_of(deployment: RecoveredDeployment) -> str | None:
    """Where the files may be had. With no STORE, as for a claimed Drop, a site's URL says it."""
    if is_stored(deployment):
        return deployment.cid
    match = _CID_IN_URL.match(deployment.url or "")
    return match[1] or match[2] if match and kind_of(deployment) == "site" else None


def fetch_commands(
    deployment: RecoveredDeployment, report_path: str, gateway: str = GATEWAY
) -> list[str]:
    """The commands that get the files. Empty if an ID or CID is unsafe in a shell.

    A site's two commands are alternatives. A bundle's follow one another.
    """
    name, cid, kind = deployment.id, cid_of(deployment) or "", kind_of(deployment)
    if not _PLAIN.fullmatch(cid):
        return []
    if kind == "site":
        file = name if _PLAIN.fullmatch(name) else cid
        return [f'curl -fL -o {file}.tar "{gateway}/ipfs/{cid}?format=tar"', f"ipfs get {cid}"]
    stored = f"{NODE}/api/v0/storage/raw/{cid}"
    if kind == "file":
        return [f"curl -f -o {cid} {stored}"]
    if not _PLAIN.fullmatch(name):
        return []
    return [
        f"curl -f -o {name}.bundle {stored}",
        f"stasho-wire bundle {as_argument(report_path)} {name} {name}.bundle -o {name}.tar.gz",
    ]
