"""Write every kind of record under new keys, for tests/js/open-fresh.mjs to open."""

import json
import secrets

import stasho_wire as sw

CID = "bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi"
AWKWARD = 'Café 🚀 \u2028 "quoted" \\ \t'
HALF_AN_EMOJI = "\ud83d"


def fresh():
    secret = secrets.token_bytes(32)
    wallet, backend = sw.WalletKey(secret), sw.WalletKey(secrets.token_bytes(32))
    recipients = sw.Recipients.of(wallet)
    own, delegate = sw.Composer(recipients), sw.Composer(recipients, sender=backend.address)
    project_id, written = sw.new_project_id(), []

    def write(draft, signer, sealed=None):
        for scheme in ("digest", "network") if draft.type in ("AGGREGATE", "POST") else ["network"]:
            message = draft.sign(signer, scheme)
            written.append({"message": message.to_wire(), "scheme": scheme, "secrets": sealed})
        return message

    write(own.grant(None, sw.delegate_grant(backend.address)), wallet)
    # Key order and number formats are where Python's JSON and JavaScript's part ways.
    domains = [{"b": 1.0, "2": 1e-7, "a": 1e21}]
    draft = own.create_project(project_id, name=AWKWARD, framework=AWKWARD, custom_domains=domains)
    created = write(draft, wallet, {"name": AWKWARD})
    record = sw.ProjectRecord.parse(created.content["content"][project_id])
    draft = own.update_project(record, wallet, branch=HALF_AN_EMOJI)
    write(draft, wallet, {"name": AWKWARD, "branch": HALF_AN_EMOJI})
    queued = write(delegate.create_deployment(project_id, commit="a"), backend, {"commit": "a"})
    pin = write(delegate.store(CID), backend)
    draft = delegate.finish_deployment(queued, "live", store_ref=pin.item_hash, commit="b")
    write(draft, backend, {"commit": "b"})
    write(own.delete_project(record), wallet)
    write(delegate.forget([pin.item_hash])[0], backend)

    archive = secrets.token_bytes(1000)
    return {
        "private_key": "0x" + secret.hex(),
        "project_id": project_id,
        "written": written,
        "archive": archive.hex(),
        "bundle": sw.seal_bundle(archive, recipients).decode(),
    }


if __name__ == "__main__":
    print(json.dumps(fresh()))
