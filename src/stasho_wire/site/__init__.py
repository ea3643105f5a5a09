"""A site's files, from a CAR archive that any IPFS gateway can serve.

IPFS stores a site as a tree of blocks, in which each block names its children by their hashes.
The root's name, its CID, stands in a signed STORE. So whoever sent the archive, its files are
proven once every block matches its hash and no block is missing.

`blocks` reads CIDs and the archive, and checks the hashes. `unixfs` decodes one block as a file,
a folder or a symlink. `tree` follows the links from the root, and adds up what they describe.
Only when those totals are within the `Limits` does `open_site` list the paths.
"""

from collections.abc import Iterator, Mapping

from stasho_wire.errors import LimitError, MalformedError, quoted
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.site.blocks import parse_cid, read_blocks
from stasho_wire.site.tree import Node, TreeReader, join_path
from stasho_wire.site.unixfs import Kind

__all__ = ["Site", "open_site"]


class Site(Mapping[str, bytes]):
    """A site's files, all proven: a mapping of paths, such as `"assets/app.js"`, to bytes.

    `folders` lists every folder, parents first, so that empty ones can be made too. `symlinks`
    maps each link's path to its target, which may point anywhere. If the CID names a single
    file and not a folder, that file's path is `""`.
    """

    def __init__(self, root: Node) -> None:
        self.folders: list[str] = []
        self.symlinks: dict[str, str] = {}
        self._files: dict[str, Node] = {}
        self._add("", root)

    def __getitem__(self, path: str) -> bytes:
        # A file is joined when it is asked for, so that a site is not held in memory twice.
        return b"".join(self._files[path].chunks())

    def __contains__(self, path: object) -> bool:
        return path in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return f"<Site of {len(self)} files>"

    def _add(self, path: str, node: Node) -> None:
        if node.kind is Kind.FILE:
            self._files[path] = node
        elif node.kind is Kind.SYMLINK:
            self.symlinks[path] = str(node.data, "utf-8", "surrogateescape")
        else:
            self._add_folder(path, node)

    def _add_folder(self, path: str, folder: Node) -> None:
        if path:
            self.folders.append(path)
        names = set()
        for name, child in folder.entries():
            # Otherwise a symlink could stand in the place of a folder that has files in it.
            if name in names:
                raise MalformedError(f"the site has {quoted(join_path(path, name))} twice")
            names.add(name)
            self._add(join_path(path, name), child)


def open_site(car: bytes, cid: str | None, *, limits: Limits = DEFAULT_LIMITS) -> Site:
    """Prove a CAR archive against a deployment's `cid`, and return the site's files.

    Raises `CutShortError` if the archive is empty or ends early, `HashMismatchError` if a block
    was altered, `ContentUnavailableError` if one is missing, `LimitError` if the archive describes
    too much, and `MalformedError` if it is no site or has a name that leaves its folder.
    """
    if cid is None:
        raise MalformedError("the deployment has no CID, so it has no site")
    root = parse_cid(cid)
    # `bytes` copies a bytearray, which its owner could change after the proof.
    blocks = read_blocks(bytes(car), limits)
    try:
        return Site(TreeReader(blocks, limits).read(root))
    except RecursionError:
        raise LimitError("the site is too deep for Python to follow (Limits.site_depth)") from None
