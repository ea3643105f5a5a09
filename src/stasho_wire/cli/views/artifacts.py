"""What a deployment left behind, and the signed hash by which it can be fetched and proven."""

import re
from typing import Literal, NamedTuple

from stasho_wire.history.artifacts import cid_in_url
from stasho_wire.history.report import RecoveredDeployment
from stasho_wire.models.message import if_hash

# Any CID's spelling that is safe in a URL and short enough for a file's name. Only `open_site`
# decodes it, so a record's CID is shown even if it is malformed.
_CID = re.compile("Qm[A-Za-z0-9]{44}|b[a-z2-7]{8,200}")
_STILL_STORED = ("resolved", "content-match", "legacy-inline")
_EXTENSIONS = {"site": "car", "bundle": "bundle", "file": "file"}


class Download(NamedTuple):
    """A site on IPFS, an App VM's bundle, or another file that a node stores.

    `hash` is a CID for a site, and otherwise a SHA-256. It is safe in a URL and as a file's name.
    """

    kind: Literal["site", "bundle", "file"]
    hash: str

    @property
    def file_name(self) -> str:
        """What to save it as."""
        return f"{self.hash}.{_EXTENSIONS[self.kind]}"


def download_of(deployment: RecoveredDeployment) -> Download | None:
    """What to fetch for a deployment's files, or None if no record has a usable hash."""
    # A node serves a bundle under its bundleHash, so that needs no STORE.
    if deployment.bundle_hash:
        return _by_sha256("bundle", deployment.bundle_hash)
    # A claimed Drop has no STORE of the wallet's. Its URL is signed too, and has the CID.
    return stored_download(deployment.artifact_kind, deployment.cid or cid_in_url(deployment.url))


def stored_download(item_type: str | None, item_hash: str | None) -> Download | None:
    """What to fetch for the file that a STORE names, or None if its hash is not usable."""
    if item_hash is None:
        return None
    if item_type == "storage":
        return _by_sha256("file", item_hash)
    return Download("site", item_hash) if _CID.fullmatch(item_hash) else None


def _by_sha256(kind: Literal["bundle", "file"], digest: str) -> Download | None:
    digest = digest.lower()
    return Download(kind, digest) if if_hash(digest) else None


def artifact_of(deployment: RecoveredDeployment) -> str:
    """One word: what the artifact is if it is still stored, and otherwise what became of it."""
    download = download_of(deployment)
    if download and deployment.store_status in _STILL_STORED:
        return download.kind
    return "-" if deployment.store_status == "no-artifact" else deployment.store_status
