"""An owner and a thief take turns on one FakeNode.

The owner uses an Editor, and `Owner.wanted` keeps what its edits come to, as if there were no
thief. thief.py has the thief's moves.
"""

import random

from stasho_wire import Editor, NodeFetch, NodeWrite, WriteRefusedError, read_history
from stasho_wire import delegate_grant as backend_grant
from stasho_wire import session_key_grant as browser_grant
from stasho_wire.testing import FakeNode
from tests.properties.items import (
    EXISTS,
    OUTCOME,
    content_of,
    describe,
    live_on,
    served_items,
)
from tests.properties.other_program import DOMAINS, VARIABLES
from tests.properties.thief import PROJECTS, Thief, a_cid
from tests.support import DELEGATE, SESSION, T0, USER

DEPLOYMENTS = ("d1", "d2", "d3")


class Theft:
    """A wallet, from its first project until the owner notices that a key was stolen."""

    def __init__(self, seed, schedule, *, owner_used_the_key):
        self.rng = rng = random.Random(seed)
        self.schedule = schedule
        self.node = FakeNode(now=T0)
        self.stolen = rng.choice([SESSION, SESSION, SESSION, DELEGATE])
        schedule.add(
            "stolen", "the browser's key" if self.stolen is SESSION else "the backend's key"
        )
        self.owner, self.thief = Owner(self), Thief(self)
        self.owner.begin(self.stolen if owner_used_the_key else USER)
        for _ in range(rng.randint(0, 4)):
            self.owner.edit(self.stolen if owner_used_the_key else USER)
        self.node.wait(3600)
        self.began = self.node.now
        schedule.add("theft", f"begins at {self.began - T0:.0f}")
        if owner_used_the_key:
            self.thief.earliest = self.began  # Only a date tells the two apart.

    def play(self):
        self.thief.act()
        for _ in range(self.rng.randint(0, 6)):
            if self.rng.random() < 0.6:
                self.thief.act()
            else:
                self.owner.edit(USER)

    def items(self):
        """What the node serves. A STORE stands for its file, since it may be stored anew."""
        files = {}
        for message in self.node.messages():
            if message["type"] == "STORE":
                files[live_on(message["item_hash"])] = live_on(content_of(message)["item_hash"])
        items = served_items(self.node)
        return {key: files.get(value, value) for key, value in items.items()}


class Owner:
    def __init__(self, theft):
        self.theft, self.rng, self.node = theft, theft.rng, theft.node
        self.history = None  # It keeps what it has seen, and so has a backup.
        self.wanted = {}
        self.sent = []
        self.deleted = {}  # the items of each deleted project, for when it is restored
        self.count = 0

    def editor(self, party=USER, *, fresh=False):
        self.node.wait(self.rng.uniform(1, 100))
        held = None if fresh else self.history
        if held and self.rng.random() < 0.3:
            held = read_history(held.export(), USER.address)
        self.history = self.node.run(NodeFetch(USER.address, since=held)).history()
        options = {"clock": lambda: self.node.now, "random": self.rng.randbytes}
        return Editor(self.history, USER.key, sender=party.address, **options)

    def send(self, editor, party=USER):
        write = self.node.run(NodeWrite(editor, party.key))
        assert write.all_processed, (
            f"the owner had no rival, but got {[(o.status, o.reason) for o in write.outcomes]}"
        )
        self.history = write.history()
        known = {message["item_hash"] for message in self.sent} | self.theft.thief.hashes
        self.sent += [m for m in self.node.messages() if m["item_hash"] not in known]

    def begin(self, party):
        editor = self.editor()
        editor.grant(backend_grant(DELEGATE.address), browser_grant(SESSION.public_key))
        editor.create_project("site", name="first")
        self.send(editor)
        signer = party if party is SESSION else USER
        editor = self.editor(signer)
        editor.create_project("shop", name="first", custom_domains=[DOMAINS[0]])
        editor.set_env("shop", {"A": "first"})
        self.send(editor, signer)
        signer = party if party is DELEGATE else USER
        editor = self.editor(signer)
        editor.create_deployment("site", "d1", commit="first")
        editor.finish_deployment("d1", "live", store_ref=editor.store(a_cid(self.rng)))
        editor.create_deployment("site", "d2", commit="first")
        self.send(editor, signer)
        self.wanted = self.theft.items()

    def edit(self, party):
        """Make one edit, signed by `party` if its grant admits that, or else by the wallet."""
        self.count += 1
        on_project = self.rng.random() < (0.7 if self.theft.stolen is SESSION else 0.3)
        if party is not (SESSION if on_project else DELEGATE):
            party = USER
        editor = self.editor(party)
        try:
            make = self._edit_project if on_project else self._edit_deployment
            changes = make(editor, f"owner{self.count}")
        except WriteRefusedError as error:
            self.theft.schedule.add("owner", f"is refused: {error}")
            return
        if not changes:
            return
        signer = "the wallet" if party is USER else "the key"
        self.theft.schedule.add("owner", f"{describe(changes)}, with {signer}")
        self.send(editor, party)
        for (subject, name), value in changes.items():
            self._want(subject, name, value)

    def _want(self, subject, name, value):
        if name != EXISTS:
            self.wanted[subject, name] = value
        elif value is None:
            self.deleted[subject] = {k: v for k, v in self.wanted.items() if k[0] == subject}
            self.wanted = {k: v for k, v in self.wanted.items() if k[0] != subject}
        elif subject in self.deleted:
            self.wanted |= self.deleted.pop(subject)
        elif (subject, EXISTS) not in self.wanted:
            self.wanted |= {k: v for k, v in self.theft.items().items() if k[0] == subject}

    def _is_a_change(self, key, value):
        """False if the thief may have made the item so already: the wire then shows no edit."""
        versions = [self.theft.items(), *self.theft.thief.written.get(key[0], [])]
        return all(items.get(key) != value for items in versions)

    def _edit_project(self, editor, value):
        project_id = self.rng.choice([*PROJECTS, "shop"])
        subject = f"project {project_id}"
        is_served = (subject, EXISTS) in self.theft.items()
        if subject in self.deleted or ((subject, EXISTS) in self.wanted and not is_served):
            if is_served:
                return {}  # Only the thief wants this project.
            editor.restore(project_id)
            return {(subject, EXISTS): True}
        if not is_served:
            editor.create_project(project_id, name=value)
            return {(subject, EXISTS): True}
        name, domain = self.rng.choice(VARIABLES), self.rng.choice(DOMAINS)
        domains = set(self.history.projects[project_id].public.custom_domains or []) ^ {domain}
        has_domain = True if domain in domains else None
        match self.rng.choice(["framework", "command", "set", "set", "unset", "domain", "delete"]):
            case "framework":
                editor.update_project(project_id, framework=value)
                return {(subject, "framework"): value}
            case "command":
                editor.update_project(project_id, build_command=value)
                return {(subject, "buildCommand"): value}
            case "unset" if self._is_a_change((subject, f"env {name}"), None):
                editor.set_env(project_id, {name: None})
                return {(subject, f"env {name}"): None}
            case "domain" if self._is_a_change((subject, f"domain {domain}"), has_domain):
                editor.update_project(project_id, custom_domains=sorted(domains))
                return {(subject, f"domain {domain}"): has_domain}
            case "delete" if project_id != "site" and self._is_a_change((subject, EXISTS), None):
                editor.delete_project(project_id)
                return {(subject, EXISTS): None}
        editor.set_env(project_id, {name: value})
        return {(subject, f"env {name}"): value}

    def _edit_deployment(self, editor, value):
        deployment_id = self.rng.choice(DEPLOYMENTS)
        subject = f"deployment {deployment_id}"
        if (subject, EXISTS) not in self.wanted:
            editor.create_deployment("site", deployment_id, commit=value)
            return {(subject, EXISTS): True}
        if self.wanted[subject, OUTCOME] == "queued" and self.rng.random() < 0.4:
            if not self._is_a_change((subject, OUTCOME), "failed"):
                return {}
            editor.finish_deployment(deployment_id, "failed", store_ref=None, error=value)
            return {(subject, OUTCOME): "failed", (subject, "error"): value}
        cid = a_cid(self.rng)
        editor.finish_deployment(deployment_id, "live", store_ref=editor.store(cid), branch=value)
        return {(subject, OUTCOME): live_on(cid), (subject, "branch"): value}
