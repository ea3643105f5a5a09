"""Generated histories, a line for each message as a node lists it."""

import hashlib
import json

import stasho_wire as sw

T0 = 1_780_000_000
WALLET, DELEGATE, NEIGHBOUR = (sw.WalletKey(bytes([byte]) * 32) for byte in (1, 2, 3))
PROJECTS = 10
BASE32 = str.maketrans("0189", "wxyz")


def compact(value):
    return json.dumps(value, separators=(",", ":"))


def grant(key, *types):
    return {"address": key.address, "types": types, "channels": [sw.STASHO_CHANNEL]}


class Writer:
    """Quicker than an Editor, and free to write what a node would refuse."""

    def __init__(self, owner=WALLET, projects=PROJECTS):
        self.projects = projects
        self.owner, self.recipients, self.time = owner, sw.Recipients.of(owner), T0
        self.last_hash = self.last_store = None

    def line(self, kind, fields, signer):
        self.time += 60
        content = {"address": self.owner.address, **fields, "time": self.time + 0.123}
        text = compact(content)
        self.last_hash = hashlib.sha256(text.encode()).hexdigest()
        signature = signer.personal_sign(
            f"ETH\n{signer.address}\n{kind}\n{self.last_hash}".encode()
        )
        message = {
            "chain": "ETH",
            "sender": signer.address,
            "type": kind,
            "channel": sw.STASHO_CHANNEL,
            "time": content["time"],
            "item_type": "inline",
            "item_content": text,
            "item_hash": self.last_hash,
            "signature": "0x" + signature.hex(),
            "content": content,
            "size": len(text),
            "confirmed": False,
            "confirmations": [],
        }
        return compact(message).encode() + b"\n"

    def opening(self):
        key = {"pubkey": "0x" + self.recipients.encryption.hex(), "scheme": "wallet-sig-v1"}
        grants = [grant(DELEGATE, "POST", "STORE", "FORGET")]
        writes = [("security", {"authorizations": grants, "encryptionKey": key})]
        writes += [("projects", self.project(number)) for number in range(self.projects)]
        return [self.line("AGGREGATE", {"key": k, "content": v}, self.owner) for k, v in writes]

    def project(self, number):
        dates = dict.fromkeys(["createdAt", "updatedAt"], "2026-05-28T20:26:40.000Z")
        entry = {
            "id": f"proj_{number:012}",
            "schemaVersion": 2,
            "public": dates | {"deleted": False},
        }
        sealed = sw.seal(b'{"name":"site"}', self.recipients).to_wire()
        return {entry["id"]: entry | {"encrypted": sealed}}

    def body(self, number, **public):
        secret = {
            "commit": f"{number:040x}",
            "commitMessage": f"Fix the header on small screens, take {number}",
            "branch": "main",
            "actionsRunUrl": f"https://github.com/example/site/actions/runs/{number}",
            "error": None,
        }
        queued = {"status": "queued", "storeRef": None, "url": None, "runId": number}
        queued |= {"runAttempt": 1, "createdAt": f"2026-06-01T00:00:{number % 60:02}.000Z"}
        return {
            "deploymentId": f"deploy_{number:012}",
            "projectId": f"proj_{number % self.projects:012}",
            "schemaVersion": 4,
            "public": queued | {"finishedAt": None} | public,
            "encrypted": sw.seal(compact(secret).encode(), self.recipients).to_wire(),
        }

    def post(self, body, ref=None):
        kind = {"type": "amend", "ref": ref} if ref else {"type": "aleph-cloud-deployment"}
        return self.line("POST", kind | {"content": body}, DELEGATE)

    def deployment(self, number):
        """A live deployment's creation, STORE and amend."""
        cid = f"bafybei{number:a>52}".translate(BASE32)
        creation, ref = self.post(self.body(number)), self.last_hash
        store = self.line("STORE", {"item_type": "ipfs", "item_hash": cid}, DELEGATE)
        self.last_store = self.last_hash
        live = {
            "status": "live",
            "storeRef": self.last_store,
            "url": f"https://{cid}.ipfs.aleph.sh",
        }
        body = self.body(number, **live, finishedAt="2026-06-01T00:03:00.000Z")
        return [creation, store, self.post(body, ref)]


def rotating(deployments):
    """A history in which, before every third deployment, a new session key edits a project."""
    writer = Writer()
    lines, project = writer.opening(), writer.project(0)
    security = json.loads(lines[0])["content"]["content"]
    for number in range(deployments):
        if number % 3 == 0:
            session = sw.WalletKey((1000 + number).to_bytes(32))
            grants = [*security["authorizations"], grant(session, "AGGREGATE", "POST")]
            body = security | {"authorizations": grants}
            lines.append(writer.line("AGGREGATE", {"key": "security", "content": body}, WALLET))
            lines.append(writer.line("AGGREGATE", {"key": "projects", "content": project}, session))
        lines += writer.deployment(number)
    return lines


def history(deployments, owner=WALLET, projects=PROJECTS):
    """The opening lines, then three lines for each deployment."""
    writer = Writer(owner, projects)
    return writer.opening() + [line for n in range(deployments) for line in writer.deployment(n)]
