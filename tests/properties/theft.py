"""An owner and a thief take turns on one FakeNode.

The owner uses an Editor, and `Owner.wanted` keeps what its edits come to, as if there were no
thief. The thief signs whatever the stolen key may, with any date and any link.
"""

import random
from copy import deepcopy

from stasho_wire import Editor, NodeFetch, NodeWrite, WriteRefusedError, read_history
from stasho_wire import delegate_grant as backend_grant
from stasho_wire import session_key_grant as browser_grant
from stasho_wire.testing import FakeNode
from tests import support
from tests.properties import other_program
from tests.properties.items import (
    EXISTS,
    OUTCOME,
    content_of,
    describe,
    live_on,
    records_in,
    served_items,
    served_posts,
)
from tests.properties.other_program import DOMAINS, VARIABLES
from tests.support import CID, DELEGATE, SESSION, STRANGER, T0, USER

DAY = 86_400
DEPLOYMENTS = ("d1", "d2", "d3")
# The deployments are all in `site`, which the owner never deletes, so that their files stay.
PROJECTS = ("site", "shop", "blog")


def a_cid(rng):
    return CID[:-12] + "".join(rng.choices("abcdefghijklmnop", k=8)) + CID[-4:]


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


class Thief:
    def __init__(self, theft):
        self.theft, self.rng, self.node, self.key = theft, theft.rng, theft.node, theft.stolen
        self.earliest = T0 - DAY
        self.written = {}  # by record, the items of each version that it wrote or forgot
        self.hashes = set()
        self.count = 0

    def act(self):
        self.node.wait(self.rng.uniform(1, 100))
        moves = [self._amend, self._amend, self._create_deployment, self._forget]
        if self.key is SESSION:
            moves += [self._change_project] * 6 + [self._create_project, self._other_aggregate]
        else:
            moves += [self._store]
        self._make(self.rng.choice(moves), self._date())

    def plant(self, before):
        """Write a version that the node does not serve, dated just before the owner's last one."""
        move = self._change_project if self.key is SESSION else self._amend
        self._make(move, None, before=before)

    def _make(self, move, date, **options):
        self.count += 1
        made = move(f"thief{self.count}", date, **options)
        if not made:
            return
        message, words = made
        [status] = self.node.seed([message])
        date = message["content"]["time"]
        self.theft.schedule.add("thief", f"{words}, dated {date - T0:.0f}: {status}")
        assert status == "processed", "the thief's message is faulty"
        self.hashes.add(message["item_hash"])
        for record, _, items in records_in(message["content"]):
            self.written.setdefault(record, []).append(items)

    def _date(self):
        now = self.node.now
        kind = self.rng.choice(["now", "now", "ahead", "backdated"])
        self.theft.schedule.cases[kind] += 1
        if kind == "ahead":
            return now + self.rng.choice([200, 1000, DAY, 3650 * DAY])
        if kind == "backdated":
            return self.rng.uniform(self.rng.choice([self.earliest, max(self.earliest, T0)]), now)
        return now

    def _versions(self, record):
        """(message, body) for each version of a record that the node lists, oldest first."""
        versions = []
        for message in sorted(self.node.messages(), key=lambda m: content_of(m)["time"]):
            for name, body, _ in records_in(content_of(message)):
                if name == record:
                    versions.append((message, body))
        return versions

    def _base(self, versions):
        """Mostly the newest version, and otherwise an older one, which forks the record.

        If the owner used the key too, the thief does not go back past the owner's last write.
        That write would look exactly like a planted one, which must never come into force.
        """
        older = [v for v in versions if content_of(v[0])["time"] < self.earliest]
        choices = versions[max(len(older) - 1, 0) :]
        return choices[-1] if self.rng.random() < 0.7 else self.rng.choice(choices)

    def _planting_date(self, versions, before):
        dates = [content_of(message)["time"] for message, _ in versions]
        last = max((date for date in dates if date < before), default=None)
        self.theft.schedule.cases["planted"] += last is not None
        return last and last - self.rng.choice([0.01, 200]) * self.rng.uniform(0.5, 1)

    def _linked(self, body, base, date):
        """No link, a copied one, a true one, or one that claims to be a mere repair."""
        link = {"hashes": [base["item_hash"]], "at": date}
        kind = self.rng.choice(["no link", "a copied link", "a link", "a link", "a `merge` link"])
        if kind == "no link":
            return other_program.without_link(body), kind
        if kind == "a copied link":
            return body, kind
        link |= {"merge": True} if kind == "a `merge` link" else {}
        return body | {"basedOn": link}, f"{kind} to {content_of(base)['time'] - T0:.0f}"

    def _change_project(self, value, date, before=None):
        project_id = self.rng.choice([*PROJECTS, "shop"])
        versions = self._versions(f"project {project_id}")
        date = date or self._planting_date(versions, before)
        if not versions or not date:
            return None
        base, body = self._base(versions)
        if body["public"]["deleted"]:
            body, words = support.project_entry(project_id, value), "back from the dead"
        elif self.rng.random() < 0.08:
            slots = {"user": STRANGER.public_key, "encryption": STRANGER.public_key}
            body, words = body | {"encrypted": support.sealed({}, slots=slots)}, "sealed to itself"
        else:
            body, words = other_program.changed_project(self.rng, body, value)
        body, link = self._linked(body, base, date)
        message = other_program.project_write(project_id, body, date, self.key)
        return message, f"writes {project_id} {words}, with {link}"

    def _create_project(self, value, date):
        """Sometimes the same message changes one of the owner's projects too."""
        entries = {value: support.project_entry(value, value)}
        words = f"creates the project {value}"
        if self.rng.random() < 0.5 and (made := self._change_project(value, date)):
            entries |= made[0]["content"]["content"]
            words += f", and {made[1]}"
        return support.aggregate("projects", entries, date, self.key), words

    def _other_aggregate(self, value, date):
        return support.aggregate(
            "deployments", {value: value}, date, self.key
        ), "writes `deployments`"

    def _amend(self, value, date, before=None):
        posts = served_posts(self.node)
        if not posts:
            return None
        creation = self.rng.choice(list(posts))
        deployment_id = posts[creation]["deploymentId"]
        versions = self._versions(f"deployment {deployment_id}")
        date = date or self._planting_date(versions, before)
        if not date:
            return None
        base, body = self._base(versions)
        body = deepcopy(body)
        stores = [m["item_hash"] for m in self.node.messages() if m["type"] == "STORE"]
        live = {"status": "live", "storeRef": self.rng.choice(stores or [None])}
        change = self.rng.choice([live, {"status": "failed"}, {"url": value}, None])
        if change:
            body["public"] |= change
        else:
            body["encrypted"] = support.sealed({"commit": value})
        body, link = self._linked(body, base, date)
        message = other_program.amend_write(creation, body, date, self.key)
        return message, f"amends {deployment_id} with {str(change or 'a commit')[:50]}, and {link}"

    def _create_deployment(self, value, date):
        """A deployment of its own, or a second one under an ID that is taken."""
        taken = [body["deploymentId"] for body in served_posts(self.node).values()]
        deployment_id = self.rng.choice([value] * 6 + taken)
        fields = {"status": "live", "storeRef": "f" * 64, "url": value}
        message = support.post(deployment_id, "site", time=date, by=self.key, **fields)
        return message, f"creates the deployment {deployment_id}"

    def _store(self, value, date):
        date = min(date, T0 + 30 * DAY)  # Much later, a node takes only STOREs paid by credit.
        return support.store(a_cid(self.rng), self.key, time=date), "stores a file"

    def _forget(self, value, date):
        types = ("POST", "AGGREGATE") if self.key is SESSION else ("POST", "STORE")
        targets = [m for m in self.node.messages() if m["type"] in types]
        targets = [m for m in targets if content_of(m).get("key") != "security"]
        if not targets:
            return None
        targets = self.rng.sample(targets, min(len(targets), self.rng.randint(1, 2)))
        words = []
        for target in targets:
            content = content_of(target)
            names = [name for name, _, _ in records_in(content)] or [f"a {target['type']}"]
            words.append(f"{' '.join(names)} of {content['time'] - T0:.0f}")
            for name in names:
                # Any older version may be served now.
                for _, _, items in self._records(name):
                    self.written.setdefault(name, []).append(items)
        self.theft.schedule.cases["forgot"] += 1
        return support.forget(*targets, by=self.key, time=date), f"forgets {' and '.join(words)}"

    def _records(self, name):
        for message, _ in self._versions(name):
            yield from (record for record in records_in(content_of(message)) if record[0] == name)
