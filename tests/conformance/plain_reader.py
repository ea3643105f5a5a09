"""A reader that has only the rules of `safe`, and says "incomplete" wherever they do.

It shows that those rules are enough, and that each case's level and health agree with them. It
takes the primitives and a few single rules from the library, and nothing of `history/` but the
reading of a record's fields.
"""

import json
import math
from collections import defaultdict
from contextlib import suppress
from types import SimpleNamespace

import stasho_wire as sw
from stasho_wire.envelope import Keyring
from stasho_wire.history.artifacts import cid_in_url
from stasho_wire.history.findings import RecordKey
from stasho_wire.history.versions import version_of
from stasho_wire.primitives.limits import DEFAULT_LIMITS
from stasho_wire.rules.permissions import Scope, refusal, scope_of
from stasho_wire.rules.serving import serving
from stasho_wire.signing.verify import check_hash

CREATION = "aleph-cloud-deployment"
IN_FORCE, OUT_OF_TIME, REVOKED, NEVER = range(4)
PROJECT_DEFAULTS = {"buildCommand": "", "outputDir": "", "rootDir": "", "envVars": []}


def recover(key, channel, trusted, strict, lines, distrusted=()):
    if "private_key" in key:
        key = sw.WalletKey.from_hex(key["private_key"])
    else:
        key = sw.DerivationSignature(key["address"], key["signature"])
    reader = Reader(key, channel, trusted, strict, distrusted)
    for line in lines:
        reader.read_line(line)
    if not (reader.has_messages or reader.complete):
        return {"error": "unusable"}
    return {"output": reader.report()}


def newest_first(messages):
    return sorted(messages, key=lambda m: (m.time, m.item_hash), reverse=True)


def body_of(message):
    return message.content.get("content")


def fields_of(model):
    return {field.alias: getattr(model, name) for name, field in type(model).model_fields.items()}


def without_repeats(members):
    return dict(members) if len(dict(members)) == len(members) else None


class Reader:
    def __init__(self, key, channel, trusted, strict, distrusted):
        self.key, self.wallet, self.channel, self.strict = key, key.address.lower(), channel, strict
        self.trusted = {self.wallet, *map(str.lower, trusted)}
        self.distrusted = set(map(str.lower, distrusted))
        self.complete, self.has_messages = True, False
        self.messages, self.failed, self.pages = [], [], defaultdict(list)
        self.lists, self.known, self.encryption_key = {}, set(self.trusted), None

    def read_line(self, line):
        """Rules 11 and 13."""
        if isinstance(line, str):
            with suppress(ValueError):
                line = json.loads(line, object_pairs_hook=without_repeats)
        match line:
            case {"sender": _}:
                self.read_message(line)
            case {"status": "processed" | "removing", "message": message}:
                self.complete &= line["item_hash"] == message["item_hash"]
                self.read_line(message)
            case {"messages": list(rows)} if "status" not in line:
                for row in rows:
                    self.read_line(row)
                self.complete &= "next_cursor" not in line
                if rows and line.get("pagination_total"):
                    self.pages[line["pagination_total"]].append(line)
            case _:
                self.complete = False

    def read_message(self, line):
        self.has_messages = True
        try:
            intact = check_hash(line, None, DEFAULT_LIMITS)
        except sw.StashoWireError:
            self.complete = False
            return
        try:
            message = sw.verify_message(line)
        except sw.StashoWireError:
            self.failed.append(intact)
            return
        if message.sender.lower() not in self.distrusted:
            self.messages.append(message)

    def check_pages(self):
        """Rule 12."""
        for total, pages in self.pages.items():
            hashes = {row["item_hash"] for page in pages for row in page["messages"]}
            self.complete &= len(hashes) == total

    def own(self, kind, subject):
        ours = [m for m in self.messages if m.address.lower() == self.wallet]
        return [m for m in ours if (m.type, m.subject) == (kind, subject)]

    def read_security(self):
        """Rule 15."""
        writes = self.own("AGGREGATE", "security")
        ours = [write for write in writes if write.sender.lower() == self.wallet]
        self.complete &= len(ours) == len(writes)
        for owner in sorted({w.address for w in ours}, key=lambda o: (o != self.key.address, o)):
            lists, end = self.lists.setdefault(owner, []), math.inf
            for write in newest_first(w for w in ours if w.address == owner):
                is_forgotten, body = self.is_forgotten(write, scope_of(write)), body_of(write)
                if not isinstance(body, dict):
                    self.complete = False
                    continue
                if "authorizations" in body:
                    grants = self.read_grants(body["authorizations"])
                    lists.insert(0, (math.inf if is_forgotten else write.time, end, grants))
                    end = end if is_forgotten else write.time
                if len(self.lists) == 1 and not is_forgotten:
                    self.read_key(body.get("encryptionKey"))

    def read_grants(self, entries):
        grants = []
        for entry in entries if isinstance(entries, list) else [] if entries is None else [None]:
            try:
                grants.append(sw.Authorization.parse({**entry, "pubkey": None}))
            except (TypeError, sw.MalformedError):
                self.complete = False
        self.known.update(grant.address.lower() for grant in grants)
        return grants

    def read_key(self, given):
        match given:
            case {"pubkey": str(pubkey)}:
                scheme = given["scheme"] if isinstance(given.get("scheme"), str) else None
                self.encryption_key = self.encryption_key or {"pubkey": pubkey, "scheme": scheme}
            case _:
                self.complete &= given is None

    def standing(self, sender, owner, time, scope):
        """Rule 17."""
        sender = sender.lower()
        if scope.subject == "security":
            return IN_FORCE if sender == self.wallet else NEVER
        if sender in self.trusted:
            return IN_FORCE
        periods = []
        for start, end, grants in self.lists.get(owner, next(iter(self.lists.values()), [])):
            if not refusal([g for g in grants if g.address.lower() == sender], scope):
                periods.append((start, end))
        if not periods:
            return NEVER
        if any(start - 300 <= time < end + 300 for start, end in periods):
            return IN_FORCE
        return REVOKED if time >= periods[-1][1] + 300 else OUT_OF_TIME

    def keeps(self, standing):
        return standing == IN_FORCE or (standing == OUT_OF_TIME and not self.strict)

    def counted(self, messages, scope=None):
        """Rules 18 and 20. The result is newest first, and has the forgotten ones too."""
        kept = {}
        for message in messages:
            judged = scope or scope_of(message)
            standing = self.standing(message.sender, message.address, message.time, judged)
            if judged.channel != self.channel:
                is_old = message.time < 1_779_235_200
                self.complete &= is_old and judged.channel in (
                    "ALEPH-CLOUDAPP",
                    "STASHO_CHANNEL_V0",
                )
            elif self.keeps(standing):
                kept.setdefault(message.item_hash, message)
            else:
                self.complete = False
        return newest_first(kept.values())

    def forgets(self, item_hash):
        forgets = [m for m in self.messages if m.type == "FORGET"]
        return newest_first(m for m in forgets if item_hash in m.content["hashes"])[::-1]

    def is_forgotten(self, target, scope):
        """Rule 19."""
        for forget in self.forgets(target.item_hash):
            sender = forget.sender.lower()
            standing = self.standing(sender, target.address, forget.time, scope)
            if sender == target.address.lower() or self.keeps(standing):
                return True
            if standing != NEVER:
                self.complete = False
            elif sender == target.sender.lower():
                return True
            beside = scope._replace(channel=forget.channel)
            if self.keeps(self.standing(sender, target.address, forget.time, beside)):
                self.complete = False
        return False

    def opened(self, key, versions):
        """Rule 24."""
        for message in versions:
            try:
                version = version_of(key, message)
                if version is None:
                    return None
                plaintext = version.plaintext(Keyring(self.key))
                secrets, _ = version.parse_secrets(plaintext, DEFAULT_LIMITS)
            except sw.StashoWireError:
                self.complete = False
            else:
                return version.record, fields_of(version.record.public) | fields_of(secrets)
        return None

    def projects(self):
        """Rule 21."""
        versions = defaultdict(list)
        for write in self.counted(self.own("AGGREGATE", "projects")):
            if not self.is_forgotten(write, scope_of(write)):
                self.complete &= isinstance(body_of(write), dict)
                for project_id in body_of(write) if isinstance(body_of(write), dict) else ():
                    versions[project_id].append(write)
        found = {id_: self.opened(RecordKey("project", id_), v) for id_, v in versions.items()}
        return {id_: opened for id_, opened in found.items() if opened}

    def deployments(self):
        """Rule 22."""
        amends, reached = self.own("POST", "amend"), set()

        def versions_from(post, creation):
            below = [amend for amend in amends if amend.ref == post.item_hash]
            reached.update(amend.item_hash for amend in below)
            for amend in self.counted(below, scope_of(creation)):
                self.complete &= amend.deployment_id is not None
                if (amend.address, amend.deployment_id) == (post.address, post.deployment_id):
                    yield from versions_from(amend, creation)
            if not self.is_forgotten(post, scope_of(creation)):
                yield post

        found = []
        for creation in self.counted(self.own("POST", CREATION)):
            versions = list(versions_from(creation, creation))
            if creation in versions:
                found.append(self.opened(RecordKey("deployment"), versions))
        self.complete &= all(a.item_hash in reached for a in amends if a.deployment_id)
        return list(filter(None, found))

    def follow(self, ref):
        """Rule 25."""
        self.complete &= all(line.item_hash != ref for line in self.failed)
        twins = [m for m in self.messages if (m.type, m.item_hash) == ("STORE", ref)]
        if not twins:
            missing = SimpleNamespace(item_hash=ref, address=self.key.address, sender="")
            is_gone = self.is_forgotten(missing, Scope("ETH", self.channel, "STORE", None))
            may_be_gone = any(
                self.standing(
                    f.sender, missing.address, f.time, Scope("ETH", self.channel, "STORE", None)
                )
                == NEVER
                for f in self.forgets(ref)
            )
            return {"storeStatus": "forgotten" if is_gone or may_be_gone else "absent"}
        store = max(twins, key=lambda m: m.sender.lower() in {*self.known, m.address.lower()})
        if self.is_forgotten(store, scope_of(store)):
            return {"storeStatus": "forgotten"}
        cid, kind = store.content.get("item_hash"), store.content.get("item_type")
        self.complete &= isinstance(cid, str)
        if not (cid and isinstance(cid, str)):
            return {"storeStatus": "absent"}
        kind = kind if kind in ("ipfs", "storage") else None
        return {"storeStatus": "resolved", "cid": cid, "artifactKind": kind}

    def artifact(self, public):
        nothing = {"cid": None, "artifactKind": None}
        if not public.store_ref:
            status = "legacy-inline" if public.cid else "no-artifact"
            return nothing | {"storeStatus": status, "cid": public.cid or None}
        artifact, cid = nothing | self.follow(public.store_ref), cid_in_url(public.url)
        if cid and artifact["storeStatus"] != "resolved":
            for store in self.messages:
                if store.type == "STORE" and store.content.get("item_hash") == cid:
                    other = self.follow(store.item_hash)
                    if other["storeStatus"] == "resolved":
                        return other | {"storeStatus": "content-match"}
        return artifact

    def report(self):
        """Rules 26 to 28."""
        self.check_pages()
        self.read_security()
        for line in self.failed:
            self.complete &= self.known.isdisjoint([line.owner, line.sender.lower()])
        projects, deployments = self.projects(), self.deployments()
        self.complete &= all(record.project_id in projects for record, _ in deployments)
        live, deleted = [], []
        for id_, (project, fields) in projects.items():
            own = [(record, more) for record, more in deployments if record.project_id == id_]
            entries = [more | self.artifact(r.public) | {"id": r.deployment_id} for r, more in own]
            entry = {"id": id_, "deployments": entries}
            if project.public.deleted:
                deleted.append(entry | {"deletedAt": fields["updatedAt"] or ""})
                continue
            entry |= fields | {name: fields[name] or v for name, v in PROJECT_DEFAULTS.items()}
            entry["envVars"] = [variable.to_wire() for variable in entry["envVars"]]
            names = fields["customDomains"] or []
            entry["customDomains"] = [name for name in names if isinstance(name, str)]
            publics = {record.deployment_id: record.public for record, _ in own}
            live.append(entry | {"serving": serving(project.public, publics).to_wire()})
        return {
            "wallet": self.key.address,
            "channel": self.channel,
            "complete": self.complete,
            "encryptionKey": self.encryption_key,
            "projects": live,
            "deletedProjects": deleted,
        }
