"""The wallet that writers race on, and the edits that they choose from."""

from hashlib import sha256

from stasho_wire import delegate_grant
from tests import support
from tests.properties.items import EXISTS, OUTCOME, SECURITY, grants_of, live_on
from tests.properties.other_program import DOMAINS, VARIABLES
from tests.support import CHANNEL, DELEGATE, SESSION, T0, USER, Party

SHOP, BLOG, BUILD = "project shop", "project blog", "deployment build"
HOLDERS = [Party(byte).address for byte in (0x61, 0x62, 0x63)]
LONG_AGO = T0 - 86_400
STORES = [support.store(time=LONG_AGO + 10 + number) for number in range(4)]
STORE_REFS = [store["item_hash"] for store in STORES]
CREATION = support.post("build", "site", time=LONG_AGO + 20)


def grant_entry(address, channel=CHANNEL):
    """What `delegate_grant` gives."""
    types = {
        "types": ["POST", "STORE", "FORGET"],
        "post_types": ["aleph-cloud-deployment", "amend"],
    }
    return {"address": address, "channels": [channel]} | types


def first_messages():
    """The wallet before a race. Nobody deletes `site`, and `build` is never what it serves."""
    session = grant_entry(SESSION.address) | {
        "types": ["AGGREGATE"],
        "aggregate_keys": ["projects"],
    }
    grants = [session, *map(grant_entry, [DELEGATE.address, *HOLDERS[:2]])]
    secrets = {"name": "first", "envVars": [{"key": "A", "value": "first"}]}
    # Only the versions since a fork need opening, so this one must never get in the way.
    damaged = support.tampered(support.sealed(secrets))
    messages = [
        support.security(*grants, time=LONG_AGO),
        support.project("shop", time=LONG_AGO + 1, envelope=damaged),
    ]
    for number, project_id in enumerate(["shop", "blog", "site"], start=2):
        fields = {"envelope": support.sealed(secrets), "customDomains": [DOMAINS[0]]}
        messages.append(support.project(project_id, time=LONG_AGO + number, **fields))
    newest = {"status": "live", "storeRef": STORE_REFS[0], "createdAt": "2026-06-03T00:00:00.000Z"}
    return [
        *messages,
        *STORES,
        CREATION,
        support.post("newest", "site", time=LONG_AGO + 21, **newest),
    ]


def unknown_hash(rng):
    return sha256(rng.randbytes(8)).hexdigest()


class Edits:
    """Makes random calls on an editor, as a user would who is looking at `history`.

    Each method returns what the call is meant to change.
    """

    def __init__(self, rng, editor, history, has_key, value):
        self.rng, self.editor, self.history, self.has_key = rng, editor, history, has_key
        self.value = value  # no other edit uses it

    def make(self, record):
        if record == SECURITY:
            return self._grants()
        if record == BUILD:
            return self._deployment()
        return self._project(record)

    def _project(self, subject):
        project_id = subject.removeprefix("project ")
        public = self.history.projects[project_id].public
        if not self.has_key:
            self.editor.update_project(project_id, framework=self.value)
            return {(subject, "framework"): self.value}
        if public.deleted:
            self.editor.restore(project_id)
            return {(subject, EXISTS): True}
        # Going back to the first value looks just like a stale write, but for the link.
        value = self.rng.choice([self.value, self.value, "first"])
        match self.rng.choice(["field", "env", "env", "env", "domain", "domain", "delete", "new"]):
            case "field":
                name = self.rng.choice(["name", "framework"])
                self.editor.update_project(project_id, **{name: value})
                return {(subject, name): value}
            case "env":
                names = self.rng.sample(VARIABLES, self.rng.randint(1, 2))
                variables = {name: self.rng.choice([value, value, None]) for name in names}
                for name, text in variables.items():
                    self.editor.set_env(project_id, {name: text})
                return {(subject, f"env {name}"): text for name, text in variables.items()}
            case "domain":
                domain = self.rng.choice(DOMAINS)
                domains = sorted(set(public.custom_domains or []) ^ {domain})
                self.editor.update_project(project_id, custom_domains=domains)
                return {(subject, f"domain {domain}"): True if domain in domains else None}
            case "delete":
                self.editor.delete_project(project_id)
                return {(subject, EXISTS): None}
            case "new":
                # A new entry that arrives late makes a node merge later writes out of order.
                new_id = f"{project_id}-{self.value}"
                self.editor.create_project(new_id, name=self.value)
                return {(f"project {new_id}", EXISTS): True}

    def _grants(self):
        # The last holds no grant at first, so that grants of it cross each other's revocations.
        address = self.rng.choice([*HOLDERS, *[HOLDERS[-1]] * 4])
        subject = grants_of(address)
        holders = [grant.address for grant in self.history.security.authorizations]
        if address in holders and self.rng.random() < 0.75:
            self.editor.revoke(address)
            return {(subject, EXISTS): None}
        channel = self.rng.choice([CHANNEL, self.value])
        self.editor.grant(delegate_grant(address, channel=channel))
        return {(subject, EXISTS): True, (subject, f"channel {channel}"): True}

    def _deployment(self):
        fields, changes = {}, {}
        if self.rng.random() < 0.4:
            fields["run_id"] = changes[BUILD, "runId"] = self.rng.randrange(1, 10**6)
        if self.has_key and self.rng.random() < 0.4:
            fields["branch"] = changes[BUILD, "branch"] = self.value
        if self.rng.random() < 0.45:
            self.editor.finish_deployment("build", "failed", store_ref=None, **fields)
            return changes | {(BUILD, OUTCOME): "failed"}
        store_ref = self.rng.choice(STORE_REFS)
        self.editor.finish_deployment("build", "live", store_ref=store_ref, **fields)
        return changes | {(BUILD, OUTCOME): live_on(store_ref)}


WALLET_RECORDS = [SHOP, BLOG, SECURITY, BUILD]

# Who signs, the key that opens records, and which records they may write.
ROLES = {
    "wallet": (USER, USER.key, WALLET_RECORDS),
    "browser": (SESSION, USER.key, [SHOP, BLOG]),
    "keyless": (SESSION, None, [SHOP, BLOG]),
    "backend": (DELEGATE, None, [BUILD]),
}
