"""Open what a writer sealed, through each slot alone, and note every random value in it."""

from base64 import b64decode
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from typing import Any

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Json, to_hex
from stasho_wire.conformance.judging.comparing import (
    Difference,
    WrongAnswerError,
    differences,
    member,
    require,
    shown,
)
from stasho_wire.primitives.ecies import unwrap
from stasho_wire.primitives.jsjson import parse_json

_RECORD = {"v": 3, "alg": "aes-256-gcm"}
_BUNDLE = {"v": 1, "kind": "stasho-bundle", "alg": "aes-256-gcm"}


class Opener:
    """Opens the envelopes of one answer. Its methods raise `WrongAnswerError`.

    `seen_random` says where each key and nonce so far was found, in this answer or in others.
    """

    def __init__(
        self, keys: Mapping[str, str], case_id: str, seen_random: dict[bytes, str]
    ) -> None:
        self.wallet_key = sw.WalletKey.from_hex(keys["user"])
        self._keys: dict[str, sw.WalletKey | sw.EncryptionKey] = {
            "user": self.wallet_key,
            "encryption": sw.EncryptionKey.from_hex(keys["encryption"]),
        }
        self._case_id = case_id
        self._seen_random = seen_random

    def remember(self, envelope: Any) -> None:
        """Note the values of an envelope that the writer was given, and must not use again."""
        with suppress(sw.StashoWireError, LookupError):
            for name, value in self._random_values(envelope):
                self._seen_random.setdefault(value, f"the {name} of an envelope in a history")

    def open(self, envelope: Any, path: str, *, is_bundle: bool = False) -> bytes:
        """The plaintext of a newly sealed envelope."""
        deks = member(envelope, "deks", dict, path)
        for name, value in (_BUNDLE if is_bundle else _RECORD).items():
            given = envelope.get(name)
            require(not differences(value, given, ""), f"{path}.{name}", shown(value), given)
        slots = ["encryption"] if is_bundle else ["user", "encryption"]
        require(deks.keys() == set(slots), f"{path}.deks", f"the slots {shown(slots)}", list(deks))
        for slot in slots:
            try:
                plaintext = sw.unseal({**envelope, "deks": {slot: deks[slot]}}, self._keys[slot])
            except sw.StashoWireError as error:
                wanted = f"an envelope that opens through deks.{slot}"
                raise WrongAnswerError(Difference(path, wanted, str(error))) from None
        for name, value in self._random_values(envelope):
            if earlier := self._seen_random.get(value):
                raise WrongAnswerError(Difference(path, f"a fresh {name}", f"{earlier} again"))
            self._seen_random[value] = f"the {name} of {self._case_id} at {path}"
        return plaintext

    def _random_values(self, envelope: Json) -> Iterator[tuple[str, bytes]]:
        yield "iv", b64decode(envelope["iv"])
        deks = envelope["deks"]
        wrapped = {slot: b64decode(deks[slot]) for slot in self._keys if slot in deks}
        for slot, key in wrapped.items():
            yield f"ephemeral key in deks.{slot}", key[:65]
            yield f"nonce in deks.{slot}", key[65:81]
        yield "data key", unwrap(wrapped["encryption"], self._keys["encryption"])


def seal_differences(given: Json, output: object, opener: Opener) -> list[Difference]:
    """Judge the answer to `seal`."""
    envelopes = member(output, "envelopes", list, "output")
    opened = []
    for index, envelope in enumerate(envelopes):
        opened.append(to_hex(opener.open(envelope, f"output.envelopes[{index}]")))
    return differences(given["plaintexts"], opened, "plaintexts")


def bundle_differences(given: Json, output: object, opener: Opener) -> list[Difference]:
    """Judge the answer to `seal_bundle`."""
    stored = member(output, "stored", str, "output").encode(errors="surrogatepass")
    bundle_hash = member(output, "bundle_hash", str, "output")
    try:
        bundle = parse_json(stored, "it")
    except sw.StashoWireError as error:
        return [Difference("output.stored", "JSON", str(error))]
    archive = to_hex(opener.open(bundle, "output.stored", is_bundle=True))
    return [
        *differences(sha256(stored).hexdigest(), bundle_hash, "output.bundle_hash"),
        *differences(given["archive"], archive, "archive"),
    ]
