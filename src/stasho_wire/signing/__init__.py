"""What a sender signs, and how a message is proven.

A message carries its content as JSON text, and the SHA-256 of that text is its `item_hash`. The
sender signs with `personal_sign` (EIP-191), under one of two schemes:

- The network's: `network_payload`, which is the chain, sender, type and item hash, a line each.
  Nodes accept only this one.
- The specification's: `canonical_digest`, the Keccak-256 of the message's `canonical_json`.

`verify_message` checks the hash and then either signature, and gives a `VerifiedMessage`. That
proves who sent it. Whether the sender may write for its owner is for `read_history` to say.
"""

from stasho_wire.primitives.jsjson import canonical_json
from stasho_wire.signing.signatures import Signer, canonical_digest, network_payload
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import verify_message

__all__ = [
    "Signer",
    "VerifiedMessage",
    "canonical_digest",
    "canonical_json",
    "network_payload",
    "verify_message",
]
