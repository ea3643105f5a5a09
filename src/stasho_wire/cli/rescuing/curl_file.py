"""The file of requests that `curl -K` reads."""

import os
from typing import NamedTuple

from stasho_wire.cli.terminal import escaped
from stasho_wire.cli.views.artifacts import Download

# A site is proven by its CID and a bundle by its hash, so any server will do. The first is the
# default: of these gateways, it is the one that is known to serve whole CAR archives.
GATEWAYS = ("https://ipfs.filebase.io", "https://gateway.pinata.cloud", "https://ipfs.aleph.cloud")
NODES = ("https://api2.aleph.im", "https://api3.aleph.im")

_OPTIONS = """\
fail
location
create-dirs
# Brackets, braces and # in a folder's name are plain text.
globoff
proto = "=http,https"
# A gateway that lacks a block may wait for it without end, so give up after a silent two minutes.
connect-timeout = 30
speed-limit = 1
speed-time = 120
"""
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})


class Servers(NamedTuple):
    """The IPFS gateway to ask for sites, and the Aleph node to ask for anything else."""

    gateway: str = GATEWAYS[0]
    node: str = NODES[0]

    def url_of(self, download: Download) -> str:
        """Where to get `download`."""
        if download.kind == "site":
            return f"{self.gateway}/ipfs/{download.hash}?format=car"
        return f"{self.node}/api/v0/storage/raw/{download.hash}"


def curl_file(labels: dict[Download, str], servers: Servers, folder: str) -> bytes:
    """Requests that save each download in `folder`. Its label becomes a comment."""
    parts = [_OPTIONS.encode()]
    for download, label in labels.items():
        # The path is absolute, so that curl can be run from anywhere.
        path = os.path.abspath(os.path.join(folder, download.file_name))
        # A label has a project's name, and a line break in it would start an option.
        parts.append(f"\n# {escaped(label)[:200]}\n".encode())
        parts.append(_option("url", servers.url_of(download)))
        parts.append(_option("output", path))
    return b"".join(parts)


def _option(name: str, value: str) -> bytes:
    return os.fsencode(f'{name} = "{value.translate(_ESCAPES)}"\n')
