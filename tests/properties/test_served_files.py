"""No unforced edit but a deletion forgets files that a project or a domain serves.

A wallet, a backend and a browser make random edits, careless ones too, on histories that may be
stale. After every request, what is served is worked out from the node's own aggregates and posts.
"""

import random
from hashlib import sha256

from stasho_wire import (
    Editor,
    NodeFetch,
    NodeWrite,
    WriteRefusedError,
    delegate_grant,
    seal_bundle,
    session_key_grant,
)
from stasho_wire.testing import FakeNode
from tests import support
from tests.properties.items import content_of, served_posts
from tests.properties.seeds import check_seeds
from tests.properties.thief import a_cid
from tests.support import DELEGATE, SESSION, T0, USER

PROJECTS = ("shop", "blog")
DOMAINS = ("a.example", "b.example")
CASES = ["forgot a STORE", "refused: harmful", "conflict", "a domain followed", "deleted files"]


def test_no_unforced_edit_takes_files_from_what_is_served():
    check_seeds(play, quick=45, must_reach=CASES)


def play(seed, schedule):
    wallet = Wallet(seed, schedule)
    for _ in range(14):
        if wallet.rng.random() < 0.15:
            wallet.point_a_domain()
        else:
            wallet.edit()


class Served:
    """What visitors get from a node at one moment."""

    def __init__(self, node):
        self.stores = {
            m["item_hash"]: content_of(m) for m in node.messages() if m["type"] == "STORE"
        }
        self.deployments = list(served_posts(node).values())
        self.domains = node.aggregate(USER.address, "domains")
        self.projects = {}  # for each live project, the public part of its deployment, or None
        for project_id, body in node.aggregate(USER.address, "projects").items():
            if not body["public"]["deleted"]:
                self.projects[project_id] = self._serving(project_id, body["public"])

    def _serving(self, project_id, project):
        """The newest live deployment, unless a pin that was set since then names another."""
        own = {
            d["deploymentId"]: d["public"] for d in self.deployments if d["projectId"] == project_id
        }
        live = [public for public in own.values() if public["status"] == "live"]
        newest = max(live, key=lambda public: public["createdAt"], default=None)
        pin = project.get("currentDeploymentId")
        if not newest or not pin or newest["createdAt"] > project["currentDeploymentSetAt"]:
            return newest
        if pin not in own:
            return None
        return own[pin] if own[pin]["status"] == "live" else newest

    def store_of(self, project_id):
        return (self.projects.get(project_id) or {}).get("storeRef")

    def can_open(self, deployment):
        """Whether its STORE is there, and is the bundle that it names, if it names one."""
        store = self.stores.get(deployment and deployment["storeRef"])
        if store and store["item_type"] == "storage":
            return store["item_hash"] == deployment.get("bundleHash")
        return store is not None

    def working(self):
        """The STORE behind each project and each domain that has its files."""
        sites = {id_: self.store_of(id_) for id_, d in self.projects.items() if self.can_open(d)}
        for name, entry in self.domains.items():
            if entry and entry["message_id"] in self.stores:
                sites[name] = entry["message_id"]
        return sites


class Wallet:
    def __init__(self, seed, schedule):
        self.rng, self.schedule = random.Random(seed), schedule
        self.node = FakeNode(now=T0)
        self.count = 0
        self.named = set()  # (project ID, STORE) for each version of a deployment so far
        self.histories = [self.node.run(NodeFetch(USER.address)).history()]
        editor = self._editor(self.histories[0], USER, USER.key)
        editor.grant(delegate_grant(DELEGATE.address), session_key_grant(SESSION.public_key))
        for project_id in PROJECTS:
            editor.create_project(project_id, name=project_id, deploy_target="instance")
        for project_id in ("shop", "shop", "shop", "blog"):
            self.deploy(editor, project_id)
        self.histories = [self.node.run(NodeWrite(editor, USER.key)).history()]
        self.point_a_domain()

    def _editor(self, history, party, key):
        options = {"clock": lambda: self.node.now, "random": self.rng.randbytes}
        return Editor(history, key, sender=party.address, **options)

    def point_a_domain(self):
        """As Stasho does, or the owner with another program."""
        self.node.wait(10)
        served = Served(self.node)
        if not served.stores:
            return
        name = self.rng.choice(DOMAINS)
        store_ref = self.rng.choice([*served.stores, *served.working().values()])
        entry = {"type": "ipfs", "message_id": store_ref, "options": {"catch_all_path": "/404"}}
        self.node.seed([support.aggregate("domains", {name: entry}, self.node.now)])
        self.schedule.add("elsewhere", f"{name} is pointed at {store_ref[:6]}")

    def edit(self):
        rng = self.rng
        self.node.wait(10)
        fetch = NodeFetch(USER.address, since=self.histories[-1])
        self.histories.append(self.node.run(fetch).history())
        age = min(rng.choice([0, 0, 1, 2, 4]), len(self.histories) - 1)
        history = self.histories[-1 - age]
        name, party, key = rng.choice(
            [("wallet", USER, USER.key)] * 4
            + [("backend", DELEGATE, None), ("browser", SESSION, USER.key)]
        )
        who = f"{name}-{age}" if age else name  # how many edits behind its history is
        editor = self._editor(history, party, key)
        self.files, self.deleting, self.forgot_domains = [], set(), False
        for _ in range(rng.choice([1, 1, 2, 3])):
            words = []
            try:
                self._call(editor, history, words)
            except WriteRefusedError as error:
                words.append(f"is refused: {error.code}")
                self.schedule.cases[f"refused: {error.code}"] += 1
            self.schedule.add(who, ", ".join(words))
        self._send(NodeWrite(editor, party.key, files=self.files), party)

    def deploy(self, editor, project_id, **stored):
        self.count += 1
        deployment_id = editor.create_deployment(project_id, f"d{self.count}")
        if not stored and self.rng.random() < 0.3:
            editor.finish_deployment(deployment_id, "live", archive=b"site %d" % self.count)
        else:
            stored = stored or {"store_ref": editor.store(a_cid(self.rng))}
            editor.finish_deployment(deployment_id, "live", **stored)

    def _call(self, editor, history, words):
        """Make one call. `words` gets its description first, since the call may be refused."""
        rng = self.rng
        project_id = rng.choice(["shop", *PROJECTS])
        deployment_id = rng.choice(list(history.deployments) or ["none"])
        listed = [e.message for e in history.log if e.verdict in ("current", "replaced")]
        stores = [m.item_hash for m in listed if m.type == "STORE"] or ["0" * 64]
        store_ref = rng.choice(stores)
        match rng.choice(CALLS):
            case "deploy":
                words.append(f"deploys d{self.count + 1} to {project_id}")
                self.deploy(editor, project_id)
            case "share":
                words.append(f"deploys d{self.count + 1} to {project_id} on {store_ref[:6]}")
                named = {
                    d.public.store_ref: d.public.bundle_hash for d in history.deployments.values()
                }
                bundle_hash = rng.choice([named.get(store_ref), None])
                self.deploy(editor, project_id, store_ref=store_ref, bundle_hash=bundle_hash)
            case "mix up hashes":
                self._mix_up_hashes(editor, project_id, words)
            case "fail":
                words.append(f"fails {deployment_id}")
                editor.finish_deployment(deployment_id, "failed", store_ref=None, bundle_hash=None)
            case "revive":
                words.append(f"makes {deployment_id} live")
                editor.finish_deployment(deployment_id, "live")
            case "pin":
                words.append(f"pins {project_id} to {deployment_id}")
                editor.pin(project_id, deployment_id)
            case "pin by field":
                words.append(f"sets the current deployment of {project_id} to {deployment_id}")
                editor.update_project(project_id, current_deployment_id=deployment_id)
            case "unpin":
                words.append(f"unpins {project_id}")
                editor.unpin(project_id)
            case "prune":
                keep = rng.randint(0, 2)
                words.append(f"prunes {project_id}, keeping {keep}")
                editor.forget_artifacts(project_id, keep=keep)
            case "forget a STORE":
                words.append(f"forgets the STORE {store_ref[:6]}")
                editor.forget([store_ref])
            case "forget a record":
                message = rng.choice([m for m in listed if m.type in ("POST", "AGGREGATE")])
                words.append(f"forgets {summary(message.content)}")
                editor.forget([message.item_hash])
                self.forgot_domains |= message.content.get("key") == "domains"
            case "delete":
                words.append(f"deletes {project_id}")
                editor.delete_project(project_id)
                self.deleting.add(project_id)
            case "restore":
                versions = history.versions(project_id) if project_id in history.projects else []
                item_hash = rng.choice([None, *(v.message.item_hash for v in versions)])
                words.append(f"restores {project_id} to {str(item_hash)[:6]}")
                editor.restore(project_id, item_hash)

    def _mix_up_hashes(self, editor, project_id, words):
        """Store a bundle by hand, and go live with the right hashes or the wrong ones."""
        self.count += 1
        archive = b"site %d" % self.count
        bundle = seal_bundle(archive, editor.recipients, random=self.rng.randbytes)
        file_hash = sha256(bundle).hexdigest()
        mistake = self.rng.choice([None, "store_ref", "bundle_hash"])
        words.append(f"deploys d{self.count} to {project_id} by hand, mistaking {mistake}")
        deployment_id = editor.create_deployment(project_id, f"d{self.count}")
        fields = {"store_ref": editor.store(file_hash), "bundle_hash": file_hash}
        self.files.append(bundle)
        if mistake:
            fields[mistake] = file_hash if mistake == "store_ref" else sha256(archive).hexdigest()
        editor.finish_deployment(deployment_id, "live", **fields)

    def _send(self, write, party):
        start = before = Served(self.node)
        self.named.update((d["projectId"], d["public"]["storeRef"]) for d in start.deployments)
        while requests := write.next_requests():
            for request in requests:
                write.receive(request, *self.node.answer(request))
                if request.method == "POST":
                    after = Served(self.node)
                    self._check_no_served_file_went(before, after)
                    before = after
        statuses = [outcome.status for outcome in write.outcomes]
        self.schedule.cases.update(statuses)
        self.schedule.add("node", f"{statuses}; serves {short(before.working())}")
        self._check_all_still_works(start, before)
        if party is USER and write.all_processed:
            self._check_domains_followed(start, before)

    def _deleted_files(self):
        return {store_ref for project_id, store_ref in self.named if project_id in self.deleting}

    def _check_no_served_file_went(self, before, after):
        self.named.update((d["projectId"], d["public"]["storeRef"]) for d in after.deployments)
        gone = before.stores.keys() - after.stores.keys()
        self.schedule.cases["forgot a STORE"] += len(gone)
        deleted_files = self._deleted_files()
        self.schedule.cases["deleted files"] += len(gone & deleted_files)
        for site, store_ref in before.working().items():
            if site in (*DOMAINS, *self.deleting) and store_ref in deleted_files:
                continue
            assert store_ref not in gone, f"{store_ref[:6]} is forgotten while {site} serves it"

    def _check_all_still_works(self, before, after):
        """Nor may an edit turn a site to files that are gone, or to none."""
        for site, store_ref in before.working().items():
            if site in self.deleting or store_ref in self._deleted_files() - after.stores.keys():
                continue
            if site not in after.projects.keys() | after.domains.keys():
                continue  # Forgetting all that there is of it deletes it, too.
            assert site in after.working(), f"{site} served {store_ref[:6]}, and now has no files"
        for body in after.deployments:
            was_live = any(
                old["deploymentId"] == body["deploymentId"] and old["public"]["status"] == "live"
                for old in before.deployments
            )
            is_served = body["public"] == after.projects.get(body["projectId"])
            if is_served and not was_live:
                assert after.can_open(body["public"]), (
                    f"{body['deploymentId']} went live unopenable"
                )

    def _check_domains_followed(self, before, after):
        """An entry that named a project's old STORE names its new one, and keeps the rest."""
        assert after.domains.keys() <= before.domains.keys(), "an entry of `domains` was created"
        for name, entry in after.domains.items():
            old = before.domains[name]
            assert entry["options"] == old["options"], f"{name} lost a field"
            owners = [id_ for id_ in before.projects if before.store_of(id_) == old["message_id"]]
            if len(owners) != 1 or owners[0] in self.deleting or self.forgot_domains:
                continue
            new = after.store_of(owners[0])
            if new and new != old["message_id"]:
                self.schedule.cases["a domain followed"] += 1
                assert entry["message_id"] == new, f"{name} did not follow {owners[0]}"


CALLS = [
    *["deploy", "pin", "prune", "forget a STORE"] * 2,
    *["share", "mix up hashes", "fail", "revive", "pin by field", "unpin", "forget a record"],
    *["delete", "restore"],
]


def summary(content):
    body = content["content"]
    if "key" in content:
        return f"a write of {content['key']} {sorted(body)} at {content['time'] - T0:.0f}"
    return f"the {body['public']['status']} version of {body['deploymentId']}"


def short(sites):
    return {site: store_ref[:6] for site, store_ref in sites.items()}
