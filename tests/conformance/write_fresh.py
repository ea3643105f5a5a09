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
    project_id, deployment_id = sw.new_project_id(), sw.new_deployment_id()
    messages, written = [], []

    def write(signer, edit, sealed=None):
        history = sw.read_history(messages, wallet.address)
        result = edit(editor := sw.Editor(history, wallet, sender=signer.address))
        for draft in editor.drafts:
            messages.append(draft.sign(signer))
            has_digest = draft.type in ("AGGREGATE", "POST")
            for scheme in ("digest", "network") if has_digest else ["network"]:
                message = draft.sign(signer, scheme).to_wire()
                written.append({"message": message, "scheme": scheme, "secrets": sealed})
        return result

    write(wallet, lambda e: e.grant(sw.delegate_grant(backend.address)))
    # Key order and number formats are where Python's JSON and JavaScript's part ways.
    fields = {"framework": AWKWARD, "custom_domains": [{"b": 1.0, "2": 1e-7, "a": 1e21}]}
    write(wallet, lambda e: e.create_project(project_id, name=AWKWARD, **fields), {"name": AWKWARD})
    sealed = {"name": AWKWARD, "branch": HALF_AN_EMOJI}
    write(wallet, lambda e: e.update_project(project_id, branch=HALF_AN_EMOJI), sealed)
    write(
        backend,
        lambda e: e.create_deployment(project_id, deployment_id, commit="a"),
        {"commit": "a"},
    )
    live = {"store_ref": write(backend, lambda e: e.store(CID)), "commit": "b"}
    write(backend, lambda e: e.finish_deployment(deployment_id, "live", **live), {"commit": "b"})
    write(wallet, lambda e: e.delete_project(project_id))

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
