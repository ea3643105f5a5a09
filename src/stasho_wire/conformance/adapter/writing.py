"""The operations that seal, and that write a record on top of a history."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import sha256
from typing import Any

from pydantic.alias_generators import to_snake
from typing_extensions import TypedDict

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Hex, Json, Key, Operations, export_of

operation = Operations()


class _PublicKeys(TypedDict):
    user: str
    encryption: str


class _Writer(TypedDict):
    wallet: str
    channel: str
    lines: list[Any]
    key: Key | None
    signer: str
    now: float


def _written(writer: _Writer, edit: Callable[[sw.Editor], object]) -> Json:
    """Make `edit` on the history that the case gives, and answer with the signed messages."""
    history = sw.read_history(
        export_of(writer["lines"]), writer["wallet"], channel=writer["channel"]
    )
    signer = sw.WalletKey.from_hex(writer["signer"])
    editor = sw.Editor(history, writer["key"], sender=signer.address, clock=lambda: writer["now"])
    edit(editor)
    return {"messages": [draft.sign(signer).to_wire() for draft in editor.drafts]}


def _fields(public: Json, secrets: Json) -> Json:
    return {to_snake(name): value for name, value in (public | secrets).items()}


@operation
def seal(recipients: _PublicKeys, plaintexts: list[Hex]) -> Json:
    """An envelope of each plaintext."""
    keys = sw.Recipients(**recipients)
    return {"envelopes": [sw.seal(plaintext, keys).to_wire() for plaintext in plaintexts]}


@operation
def seal_bundle(recipients: _PublicKeys, archive: Hex) -> Json:
    """The text to store for an archive, and its hash."""
    stored = sw.seal_bundle(archive, sw.Recipients(**recipients))
    return {"stored": stored.decode(), "bundle_hash": sha256(stored).hexdigest()}


@operation
def grant(writer: _Writer, grants: list[Json]) -> Json:
    """The write that adds grants."""
    return _written(writer, lambda editor: editor.grant(*map(sw.Authorization.parse, grants)))


@operation
def revoke(writer: _Writer, address: str) -> Json:
    """The write that removes every grant to an address."""
    return _written(writer, lambda editor: editor.revoke(address))


@operation
def create_project(writer: _Writer, project_id: str, public: Json, secrets: Json) -> Json:
    """A project's first version."""
    fields = _fields(public, secrets)
    return _written(writer, lambda editor: editor.create_project(project_id, **fields))


@operation
def update_project(writer: _Writer, project_id: str, public: Json, secrets: Json) -> Json:
    """A project's next version."""
    fields = _fields(public, secrets)
    return _written(writer, lambda editor: editor.update_project(project_id, **fields))


@operation
def delete_project(writer: _Writer, project_id: str) -> Json:
    """A project's tombstone, and the FORGET of its STOREs."""
    return _written(writer, lambda editor: editor.delete_project(project_id))


@operation
def create_deployment(
    writer: _Writer, project_id: str, deployment_id: str, public: Json, secrets: Json
) -> Json:
    """A deployment's creation."""
    fields = _fields(public, secrets)
    return _written(
        writer, lambda editor: editor.create_deployment(project_id, deployment_id, **fields)
    )


@operation
def finish_deployment(
    writer: _Writer, deployment_id: str, status: Any, public: Json, secrets: Json
) -> Json:
    """The amend that ends a deployment."""
    fields = _fields(public, secrets)
    return _written(
        writer, lambda editor: editor.finish_deployment(deployment_id, status, **fields)
    )


@operation
def store(writer: _Writer, cid: str) -> Json:
    """The STORE of an artifact."""
    return _written(writer, lambda editor: editor.store(cid))


@operation
def forget(writer: _Writer, hashes: list[str]) -> Json:
    """The FORGET of some messages."""
    return _written(writer, lambda editor: editor.forget(hashes))
