"""A thief, who signs whatever a stolen key may, with any date and any link."""

from copy import deepcopy

from tests import support
from tests.properties import other_program
from tests.properties.items import (
    content_of,
    records_in,
    served_posts,
)
from tests.support import CID, SESSION, STRANGER, T0

DAY = 86_400
# The deployments are all in `site`, which the owner never deletes, so that their files stay.
PROJECTS = ("site", "shop", "blog")


def a_cid(rng):
    return CID[:-12] + "".join(rng.choices("abcdefghijklmnop", k=8)) + CID[-4:]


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
                self.written.setdefault(name, []).extend(self._contents(name))
        self.theft.schedule.cases["forgot"] += 1
        return support.forget(*targets, by=self.key, time=date), f"forgets {' and '.join(words)}"

    def _contents(self, record):
        for message, _ in self._versions(record):
            for name, _, items in records_in(content_of(message)):
                if name == record:
                    yield items
