"""Follow the links from a site's root, and add up what they describe.

A block can be linked many times, so a few kilobytes can describe terabytes. Each block is
therefore decoded once, and its totals are counted again for each link to it. The work grows with
the archive, and a site that is past a limit is refused without being expanded.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from stasho_wire.errors import ContentUnavailableError, LimitError, MalformedError, quoted
from stasho_wire.primitives.limits import Limits
from stasho_wire.site.blocks import IDENTITY, Blocks, Cid, require_known_hash
from stasho_wire.site.unixfs import Block, Kind, decode_block

_SHOWN_PATH = 100


@dataclass(slots=True, repr=False)
class Node:
    """A block with its children, and the totals of all that lies below it."""

    kind: Kind
    data: memoryview
    size: int
    children: list[tuple[str, "Node"]] = field(default_factory=list)
    blocks: int = 1
    depth: int = 0
    paths: int = 0
    path_length: int = 0

    def add(self, name: str, child: "Node") -> None:
        """Link to a child. With no `name`, the child continues this file or folder."""
        self.children.append((name, child))
        self.size += child.size
        self.blocks += child.blocks
        self.depth = max(self.depth, child.depth + 1)
        self.paths += child.paths
        self.path_length += child.path_length
        if name:
            self.paths += 1
            # The name is a path itself, and with a slash it starts each of the child's paths.
            self.path_length += len(name) + (len(name) + 1) * child.paths

    def chunks(self) -> list[memoryview]:
        """A file's bytes, in order."""
        found = []
        waiting = [self]
        while waiting:
            node = waiting.pop()
            found.append(node.data)
            for _, child in reversed(node.children):
                waiting.append(child)
        return found

    def entries(self) -> Iterator[tuple[str, "Node"]]:
        """A folder's names and what each leads to, from all its shards."""
        for name, child in self.children:
            if name:
                yield name, child
            else:
                yield from child.entries()


class TreeReader:
    """Builds `Node`s from an archive's checked blocks."""

    def __init__(self, blocks: Blocks, limits: Limits) -> None:
        self._blocks = blocks
        self._limits = limits
        self._nodes: dict[Cid, Node] = {}

    def read(self, cid: Cid, path: str = "", depth: int = 0) -> Node:
        """The tree under `cid`, which lies `depth` links below the root, at `path`.

        Raises as `open_site` does.
        """
        if cid in self._nodes:
            return self._nodes[cid]
        self._check("site_depth", depth, "levels of folders and chunks")
        block = self._decode(cid, path)
        node = Node(block.kind, block.data, size=len(block.data))
        self._check_totals(node)
        for name, child_cid in block.links:
            # The path is only for errors. A huge one would be copied for each link below it.
            child_path = join_path(path, name)[:_SHOWN_PATH]
            child = self.read(child_cid, child_path, depth + 1)
            if not name and child.kind is not node.kind:
                kinds = f"a {node.kind.value} that continues in a {child.kind.value}"
                raise MalformedError(f"{_place(path)} is {kinds}")
            node.add(name, child)
            self._check_totals(node)
        if block.file_size not in (None, node.size):
            raise MalformedError(f"{_place(path)} has {node.size:,} bytes, but states another size")
        self._nodes[cid] = node
        return node

    def _decode(self, cid: Cid, path: str) -> Block:
        try:
            return decode_block(cid.codec, self._find(cid, path))
        except EOFError:
            raise MalformedError(f"{_place(path)} has a block that cannot be decoded") from None
        except ValueError as error:
            raise MalformedError(f"{_place(path)} is refused: {error}") from None

    def _find(self, cid: Cid, path: str) -> memoryview:
        if cid.multihash in self._blocks:
            return self._blocks[cid.multihash]
        if cid.multihash.function == IDENTITY:
            return memoryview(cid.multihash.digest)  # A small block can stand inside its CID.
        require_known_hash(cid.multihash, _place(path))
        cause = "the gateway did not send it" if path else "it is another site's, or is incomplete"
        raise ContentUnavailableError(f"the archive is missing a block of {_place(path)}: {cause}")

    def _check_totals(self, node: Node) -> None:
        self._check("site_bytes", node.size, "bytes")
        self._check("site_files", node.paths, "files and folders")
        self._check("site_depth", node.depth, "levels of folders and chunks")
        self._check("site_blocks", node.blocks, "blocks")
        self._check("site_path_length", node.path_length, "characters in its paths")

    def _check(self, limit: str, total: int, unit: str) -> None:
        most = getattr(self._limits, limit)
        if total > most:
            raise LimitError(f"the site has over {most:,} {unit} (Limits.{limit})")


def join_path(folder: str, name: str) -> str:
    """The path of `name` in `folder`. Either may be empty."""
    return f"{folder}/{name}" if folder and name else folder or name


def _place(path: str) -> str:
    return quoted(path) if path else "the site's root"
