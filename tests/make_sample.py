"""Write a new sample history into a folder: `python -m tests.make_sample FOLDER`.

test-vectors/sample stays as it is, since it shows that stored messages still open.
"""

import hashlib
import itertools
import sys
from pathlib import Path

import stasho_wire as sw

CIDS = (
    "bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi",
    "bafybeihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku",
    "bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354",
)


def secret_of(name):
    return hashlib.sha256(f"stasho-wire sample {name}".encode()).digest()


def history():
    """Every record kind, by wallet, session key and delegate, among another wallet's lines."""
    wallet, session, delegate, neighbour = (
        sw.WalletKey(secret_of(name)) for name in ("wallet", "session", "delegate", "neighbour")
    )
    clock = itertools.count(1_790_000_000, 900).__next__
    messages = []

    def composer(owner, sender):
        return sw.Composer(sw.Recipients.of(owner), sender=sender.address, clock=clock)

    def send(draft):
        signer = next(
            k for k in (wallet, session, delegate, neighbour) if k.address == draft.sender
        )
        messages.append(draft.sign(signer))
        return messages[-1]

    def entry(message):
        return sw.ProjectRecord.parse(*message.content["content"].values())

    def deploy(project, name, subject, cid, **fields):
        commit = hashlib.sha1(subject.encode()).hexdigest()
        fields |= {"commit": commit, "commit_message": subject, "branch": "main"}
        creation = send(backend.create_deployment(project, name, run_attempt=1, **fields))
        if cid is None:
            error = "npm ci exited with code 1"
            return send(backend.finish_deployment(creation, "failed", error=error, **fields))
        pin = send(backend.store(cid))
        url = f"https://{cid}.ipfs.aleph.sh" if cid in CIDS else None
        send(
            backend.finish_deployment(creation, "live", store_ref=pin.item_hash, url=url, **fields)
        )
        return pin

    own, browser, backend = (composer(wallet, sender) for sender in (wallet, session, delegate))
    send(
        own.grant(
            None, sw.delegate_grant(delegate.address), sw.session_key_grant(session.public_key)
        )
    )
    site = send(own.create_project(
        "proj_V1StGXR8_Z5j", name="Café site", framework="astro", source="github",
        repo="example/cafe-site", branch="main", installation_id=48151623,
        build_command="npm run build", output_dir="dist",
    ))  # fmt: skip
    deploy("proj_V1StGXR8_Z5j", "deploy_4f9KqT0bXw2c", "First menu", CIDS[0])
    deploy("proj_V1StGXR8_Z5j", "deploy_Lm3-pQz8RtY1", "Upgrade the image plugin", None)
    env_vars = [{"key": "MAPS_TOKEN", "value": "sample-token"}]
    send(browser.update_project(entry(site), wallet, env_vars=env_vars))
    deploy("proj_V1StGXR8_Z5j", "deploy_u7HcN2aVe5Ks", "Add the winter menu ☕", CIDS[1])

    send(composer(neighbour, neighbour).grant(None, sw.delegate_grant(delegate.address)))
    send(composer(neighbour, neighbour).create_project("proj_Zq0w9Xe8Cr7v", name="Not yours"))
    send(composer(neighbour, delegate).create_deployment("proj_Zq0w9Xe8Cr7v"))

    send(browser.create_project("proj_b8Yd2LsQ1mNe", name="Orders API", deploy_target="instance"))
    bundle = sw.seal_bundle(b"the Orders API archive\n", sw.Recipients.of(wallet))
    digest = hashlib.sha256(bundle).hexdigest()
    deploy("proj_b8Yd2LsQ1mNe", "deploy_Rj6tG4oPz9Wa", "Take orders", digest, bundle_hash=digest)

    old = send(browser.create_project("proj_Kx5uE7hJ3cTo", name="Opening night"))
    pin = deploy("proj_Kx5uE7hJ3cTo", "deploy_0sDf1gHj2kLz", "Countdown", CIDS[2])
    send(own.delete_project(entry(old)))
    send(*backend.forget([pin.item_hash]))
    return "".join(message.to_json() + "\n" for message in messages).encode(), bundle


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    export, bundle = history()
    report = sw.recover(export, sw.WalletKey(secret_of("wallet")), clock=lambda: 1_790_100_000)
    (folder / "export.ndjson").write_bytes(export)
    (folder / "orders-api.bundle").write_bytes(bundle)
    (folder / "wallet.key").write_text(f"0x{secret_of('wallet').hex()}\n")
    (folder / "report.json").write_bytes(report.to_json().encode() + b"\n")
