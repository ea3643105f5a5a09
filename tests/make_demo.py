"""Write the demo's sample into a new folder: `python -m tests.make_demo FOLDER`.

Three weeks of one wallet: a site, an App VM and a deleted project, with a new session key on
each day that the browser is used. The wallet is for tests only, and no node has its files.
"""

import base64
import gzip
import hashlib
import io
import json
import sys
import tarfile
from datetime import UTC, datetime
from pathlib import Path

from eth_account import Account
from mnemonic import Mnemonic

import stasho_wire as sw

PASSWORD = "demo"
API_FILES = {
    "package.json": '{"name": "orders-api", "type": "module", "main": "server.js"}\n',
    "server.js": (
        'import { createServer } from "node:http";\n\n'
        'createServer((request, reply) => reply.end("[]")).listen(process.env.PORT);\n'
    ),
}
SITE_VARIABLES = {
    "PUBLIC_API_URL": "https://orders.example.com",
    "MAPS_TOKEN": "demo-maps-token",
    "OPENING_HOURS": "Mon-Fri 8-18\nSat 9-14",
}
API_VARIABLES = {
    "PORT": "8080",
    "DATABASE_URL": "postgres://orders:demo$pass@db.example.com/orders",
}


def digest_of(label):
    return hashlib.sha256(f"stasho-wire demo {label}".encode()).digest()


def cid_of(label):
    return "b" + base64.b32encode(b"\x01\x70\x12\x20" + digest_of(label)).decode().lower()[:58]


def id_of(prefix, label):
    return prefix + base64.b64encode(digest_of(label), b"xy").decode()[:12]


def tar_gz(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, text in files.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime = len(text), 1_790_000_000
            archive.addfile(entry, io.BytesIO(text.encode()))
    return gzip.compress(packed.getvalue(), mtime=0)


class Service:
    """Plays the wallet, its browser and the backend, and keeps what they send."""

    def __init__(self, wallet):
        self.wallet, self.backend = wallet, sw.WalletKey(digest_of("backend"))
        self.session, self.messages, self.now = None, [], 0

    def tick(self):
        self.now += 47
        return self.now

    def on(self, day, hour, minute):
        self.now = int(datetime(2026, 9, day, hour, minute, tzinfo=UTC).timestamp())

    def send(self, signer, action, *arguments, **fields):
        """Make one edit on all that has been sent, and return what the editor's method does."""
        history, now = sw.read_history(self.messages, self.wallet.address), self.tick()
        editor = sw.Editor(history, self.wallet, sender=signer.address, clock=lambda: now)
        result = getattr(editor, action)(*arguments, **fields)
        self.messages += [draft.sign(signer) for draft in editor.drafts]
        return result

    def log_in(self):
        if self.session:
            self.send(self.wallet, "revoke", self.session.address)
        else:
            self.send(self.wallet, "grant", sw.delegate_grant(self.backend.address))
        self.session = sw.WalletKey(digest_of(f"session {self.now}"))
        self.send(self.wallet, "grant", sw.session_key_grant(self.session.public_key))

    def create(self, name, repo, **fields):
        fields |= {"source": "github", "repo": repo, "branch": "main", "installation_id": 48151623}
        return self.send(self.session, "create_project", id_of("proj_", name), name=name, **fields)

    def update(self, project_id, **fields):
        self.send(self.session, "update_project", project_id, **fields)

    def deploy(self, project_id, subject, *, error=None, bundle=None):
        """Returns the deployment's ID, and the hash of its STORE."""
        name = id_of("deploy_", subject)
        fields = {"commit": digest_of(subject).hex()[:40], "commit_message": subject}
        fields |= {"branch": "main", "run_id": self.now * 10, "run_attempt": 1}
        self.send(self.backend, "create_deployment", project_id, name, **fields)
        if error:
            self.send(self.backend, "finish_deployment", name, "failed", error=error)
            return name, None
        cid = hashlib.sha256(bundle).hexdigest() if bundle else cid_of(subject)
        url = None if bundle else f"https://{cid}.ipfs.aleph.sh"
        store_ref = self.send(self.backend, "store", cid)
        self.send(self.backend, "finish_deployment", name, "live", store_ref=store_ref, url=url)
        return name, store_ref


def env_vars(variables):
    return [{"key": name, "value": value} for name, value in variables.items()]


def history(wallet):
    service = Service(wallet)
    service.on(1, 9, 12)
    service.log_in()
    teaser = service.create("Coming soon", "example/coming-soon")
    _, teaser_store = service.deploy(teaser, "Count down to the opening")

    service.on(7, 14, 3)
    service.log_in()
    site = service.create(
        "Corner Café", "example/corner-cafe", framework="astro", build_command="npm run build",
        output_dir="dist", default_subdomain="corner-cafe", workflow_filename="deploy.yml",
    )  # fmt: skip
    service.deploy(site, "Add the menu and opening hours")
    service.send(service.session, "delete_project", teaser)
    service.send(service.backend, "forget", [teaser_store])
    service.on(10, 17, 41)
    service.deploy(site, "Upgrade the image plugin", error="npm ci exited with code 1")

    service.on(15, 8, 26)
    service.log_in()
    api = service.create(
        "Orders API", "example/orders-api", deploy_target="instance", build_command="npm ci",
        env_vars=env_vars(API_VARIABLES),
    )  # fmt: skip
    bundle = sw.seal_bundle(tar_gz(API_FILES), sw.Recipients.of(wallet))
    service.deploy(api, "Take orders for pick-up", bundle=bundle)
    service.update(site, env_vars=env_vars(SITE_VARIABLES), custom_domains=["cafe.example.com"])
    good, _ = service.deploy(site, "Add the autumn menu ☕\n\nPrices include tax.")

    service.on(21, 19, 55)
    service.log_in()
    service.deploy(site, "Try a photo of the terrace as the background of every page")
    service.update(site, current_deployment_id=good)
    return "".join(message.to_json() + "\n" for message in service.messages).encode(), bundle


def write(folder):
    Account.enable_unaudited_hdwallet_features()
    phrase = Mnemonic("english").to_mnemonic(digest_of("wallet")[:16])
    secret = bytes(Account.from_mnemonic(phrase).key)
    export, bundle = history(sw.WalletKey(secret))
    keystore = Account.encrypt(secret, PASSWORD, kdf="scrypt", iterations=8192)
    folder.mkdir(parents=True)
    (folder / "export.ndjson").write_bytes(export)
    (folder / "orders-api.bundle").write_bytes(bundle)
    (folder / "wallet.key").write_bytes(f"0x{secret.hex()}\n".encode())
    (folder / "phrase.txt").write_bytes(f"{phrase}\n".encode())
    (folder / "keystore.json").write_bytes(json.dumps(keystore, indent=2).encode() + b"\n")
    (folder / "password.txt").write_bytes(f"{PASSWORD}\n".encode())


if __name__ == "__main__":
    write(Path(sys.argv[1]))
