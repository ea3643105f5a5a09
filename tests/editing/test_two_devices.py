"""Devices whose clocks differ by minutes take turns. Whatever they ask for must take effect."""

import itertools

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.node.driving import drive
from tests.support import CID, DELEGATE, T0, USER, Party

TEXT = st.sampled_from(["a", "50%20", "é\U0001f680", '"\\%22'])
DEVICE = st.sampled_from([0, 1])
CHOICE = st.integers(0, 99)


class TwoDevices(RuleBasedStateMachine):
    @initialize(offsets=st.tuples(*[st.integers(-600, 600)] * 2))
    def start(self, offsets):
        self.offsets, self.now, self.numbers = offsets, T0, itertools.count(0x60)
        self.node, self.session = FakeNode(), Party(next(self.numbers))
        # The plain model of what was asked.
        self.projects, self.deleted, self.deployments = {}, set(), {}
        grants = sw.delegate_grant(DELEGATE.address), sw.session_key_grant(self.session.public_key)
        self.edit(0, USER, lambda editor: editor.grant(*grants))
        self.create(0, False, "first")

    def history(self):
        drive(fetch := sw.NodeFetch(USER.address), self.node.answer)
        return fetch.history()

    def edit(self, device, by, change):
        self.now += 5
        key, now = None if by is DELEGATE else USER.key, self.now + self.offsets[device]
        editor = sw.Editor(self.history(), key, sender=by.address, clock=lambda: now)
        result = change(editor)
        drive(broadcast := sw.Broadcast(d.sign(by.key) for d in editor.drafts), self.node.answer)
        assert broadcast.all_processed, broadcast.outcomes
        return result

    def signer(self, by_session):
        return self.session if by_session else USER

    def pick(self, choice):
        return list(self.projects)[choice % len(self.projects)]

    @rule(device=DEVICE, by_session=st.booleans(), name=TEXT)
    def create(self, device, by_session, name):
        id_ = min(self.deleted, default=f"p{next(self.numbers)}")
        self.edit(device, self.signer(by_session), lambda e: e.create_project(id_, name=name))
        self.deleted.discard(id_)
        lives = [d for d, found in self.deployments.items() if found[:2] == [id_, "live"]]
        serves = lives[-1] if lives else None
        self.projects[id_] = {"name": name, "framework": "none", "env": {}, "serves": serves}

    @precondition(lambda self: self.projects)
    @rule(device=DEVICE, by_session=st.booleans(), choice=CHOICE, text=TEXT, value=st.none() | TEXT)
    def update(self, device, by_session, choice, text, value):
        id_ = self.pick(choice)

        def change(editor):
            editor.update_project(id_, name=text, framework=text)
            editor.set_env(id_, {text: value})

        self.edit(device, self.signer(by_session), change)
        env = {k: v for k, v in (self.projects[id_]["env"] | {text: value}).items() if v}
        self.projects[id_] |= {"name": text, "framework": text, "env": env}

    @precondition(lambda self: self.projects)
    @rule(device=DEVICE, finisher=DEVICE, choice=CHOICE, commit=TEXT, goes_live=st.booleans())
    def deploy(self, device, finisher, choice, commit, goes_live):
        id_, status = self.pick(choice), "live" if goes_live else "failed"
        new = self.edit(device, DELEGATE, lambda e: e.create_deployment(id_, commit=commit))

        def finish(editor):
            editor.finish_deployment(
                new, status, store_ref=editor.store(CID) if goes_live else None
            )

        self.edit(finisher, DELEGATE, finish)
        self.deployments[new] = [id_, status, commit, "resolved" if goes_live else "no-artifact"]
        if goes_live:
            self.projects[id_]["serves"] = new

    def pinnable(self):
        return [d for d, found in self.deployments.items() if found[3] == "resolved"]

    @precondition(pinnable)
    @rule(device=DEVICE, by_session=st.booleans(), choice=CHOICE)
    def pin(self, device, by_session, choice):
        pinned = self.pinnable()[choice % len(self.pinnable())]
        id_ = self.deployments[pinned][0]
        self.edit(device, self.signer(by_session), lambda editor: editor.pin(id_, pinned))
        self.projects[id_]["serves"] = pinned

    @precondition(lambda self: self.projects)
    @rule(device=DEVICE, choice=CHOICE)
    def delete(self, device, choice):
        id_ = self.pick(choice)
        self.edit(device, USER, lambda editor: editor.delete_project(id_))
        del self.projects[id_]
        self.deleted.add(id_)
        for found in self.deployments.values():
            if found[:2] == [id_, "live"]:
                found[3] = "forgotten"

    @rule(device=DEVICE)
    def rotate(self, device):
        old, self.session = self.session, Party(next(self.numbers))
        self.edit(
            device, USER, lambda e: e.rotate_session_key(old.address, self.session.public_key)
        )

    @invariant()
    def the_recovered_state_is_what_was_asked(self):
        history = self.history()
        report = history.report(USER.key)
        assert {warning.code for warning in report.warnings} <= {"STORE_FORGOTTEN"}
        assert self.projects == {
            p.id: {
                "name": p.name,
                "framework": p.framework,
                "env": {v.key: v.value for v in p.env_vars},
                "serves": p.serving.deployment_id,
            }
            for p in report.projects
        }
        assert self.deleted == {p.id for p in report.deleted_projects}
        found = [d for p in (*report.projects, *report.deleted_projects) for d in p.deployments]
        assert self.deployments == {
            d.id: [d.project_id, d.status, d.commit, d.store_status] for d in found
        }
        on_node = self.node.aggregate(USER.address, "security")["authorizations"]
        assert [grant["address"] for grant in on_node] == [DELEGATE.address, self.session.address]


TestTwoDevices = TwoDevices.TestCase
TestTwoDevices.settings = settings(max_examples=15, stateful_step_count=12)
