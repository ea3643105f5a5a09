"""Several writers on one FakeNode, taking turns request by request.

A writer is a generator that yields before each request. A `Race` watches only what passes between
the writers and the node, and keeps a `Write` for the oracle of each version that the node accepts.
"""

import json
import random
from dataclasses import dataclass, field

from stasho_wire import Broadcast, Editor, NodeFetch, NodeWrite, WriteRefusedError
from stasho_wire.testing import FakeNode
from tests import support
from tests.properties import other_program, race_edits
from tests.properties.items import (
    EXISTS,
    SECURITY,
    content_of,
    describe,
    record_of,
    records_in,
    served_items,
)
from tests.properties.oracle import Expected, Write
from tests.properties.race_edits import BLOG, BUILD, CREATION, HOLDERS, ROLES, SHOP
from tests.support import T0, USER


@dataclass(eq=False, repr=False)
class Edit:
    """What one editor was asked to do, and what its writer has been shown since."""

    name: str
    has_key: bool
    caller_saw: set  # hashes
    seen: set  # hashes
    changes: dict = field(default_factory=dict)
    carriers: dict = field(default_factory=dict)  # for each item, the first write that had it
    served: set = field(default_factory=set)  # the items that the node has served as asked
    statuses: dict = field(default_factory=dict)  # by record, from the run that ended last


class DeathError(Exception):
    """A writer stops in the middle of a run."""


def a_skew(rng):
    """How many seconds a writer's clock is off."""
    return rng.choice([0, rng.uniform(-2, 2), rng.uniform(-600, 600), rng.uniform(0, 600)])


class Race:
    def __init__(self, seed, schedule):
        self.rng = rng = random.Random(seed)
        self.schedule = schedule
        release = rng.choice([None, None, None, "0.10.2"])
        self.node = FakeNode(now=T0, lag=rng.choice([0, 0, 0, 2, 45]), release=release)
        self.outage_rate = rng.choice([0, 0, 0.01])
        self.death_rate = rng.choice([0, 0, 0.3, 0.6])
        # Most races are about one record, so that their writes cross.
        self.records = rng.choice(
            [[SHOP], [SECURITY], [BUILD], race_edits.WALLET_RECORDS, [SHOP], [SECURITY]]
        )
        # In some, A has the fastest clock and its first message arrives after all the others'.
        self.has_straggler = rng.random() < 0.3
        self.writes = {}  # by hash
        self.edits = []
        self.finished = []  # for each run that ended: (edit, statuses, hashes seen, items served)
        self.may_be_forked = False  # somebody wrote, and then could not check or repair
        self._sent = {}  # by hash: (message, edit, hashes seen), until the node accepts it
        self._served = {}
        schedule.add("node", f"lag {self.node.lag}, release {release}")
        for message in race_edits.first_messages():
            self._send_foreign("start", message)

    def versions(self, record, hashes=None):
        writes = [write for write in self.writes.values() if write.record == record]
        return {write for write in writes if hashes is None or write.item_hash in hashes}

    def run(self):
        rng = self.rng
        history = self.fetch()
        writers = [self._writer(name, history) for name in "ABCDE"[: rng.randint(2, 5)]]
        if rng.random() < 0.3:
            writers[-1] = self._other_program()
        while writers:
            writer = rng.choice(writers)
            for _ in range(rng.choice([1, 1, 1, 3, 12])):
                self.node.wait(rng.uniform(0.001, 0.05))
                self._maybe_fail()
                if next(writer, "ended") == "ended":
                    writers.remove(writer)
                    break
        self.node.lose_replies(0)
        self.node.wait(1000)
        self._watch_node()

    def fetch(self):
        return self.node.run(NodeFetch(USER.address)).history()

    def edit_alone(self, name, make):
        """After the race: the wallet calls `make(editor)`, which returns what it changes."""
        self.death_rate = 0
        edit = Edit(name, True, set(self.writes), set(self.writes))
        editor = Editor(
            self.fetch(), USER.key, clock=lambda: self.node.now, random=self.rng.randbytes
        )
        edit.changes = make(editor)
        self.schedule.add(name, f"asks for {describe(edit.changes)}")
        write = NodeWrite(editor, USER.key)
        for _ in self._drive(write, edit):
            self.node.wait(0.01)
        assert write.all_processed, f"{name} had no rival, but got {write.outcomes}"

    def _maybe_fail(self):
        if self.rng.random() >= self.outage_rate:
            return
        if self.rng.random() < 0.5:
            self.node.lose_replies(self.rng.randint(1, 3))
            self.schedule.add("node", "loses replies")
        else:
            seconds = self.rng.choice([1, 20, 200])
            self.node.down_for(seconds)
            self.schedule.add("node", f"is down for {seconds} s")

    def _writer(self, name, history):
        rng = self.rng
        role = rng.choice(["wallet"] * 2 + ["browser"] * 3 + ["keyless", "backend"])
        if not set(ROLES[role][2]) & set(self.records):
            role = "wallet"
        party, key, allowed = ROLES[role]
        records = [record for record in self.records if record in allowed]
        skew = 700 if self.has_straggler and name == "A" else a_skew(rng)
        self.schedule.add(name, f"is a {role}, with a clock {skew:+.1f} s off")

        def clock():
            return self.node.now + skew

        for number in range(1, rng.randint(1, 3) + 1):
            if rng.random() < 0.6 and not self.node.down:
                fetch = self.node.run(NodeFetch(USER.address, since=history))
                history = fetch.history() if fetch.history().complete else history
            known = {entry.message.item_hash for entry in history.log}
            edit = Edit(f"{name}{number}", key is not None, known, set(known))
            editor = Editor(history, key, sender=party.address, clock=clock, random=rng.randbytes)
            calls = race_edits.Edits(rng, editor, history, edit.has_key, edit.name.lower())
            for record in rng.sample(records, min(len(records), rng.randint(1, 2))):
                try:
                    edit.changes |= calls.make(record)
                except WriteRefusedError as error:
                    self.schedule.add(edit.name, f"is refused on {record}: {error.code}")
            if not edit.changes:
                continue
            self.edits.append(edit)
            self.schedule.add(edit.name, f"asks for {describe(edit.changes)}")
            try:
                history = yield from self._put_in_force(edit, editor, party, history)
            except DeathError:
                self.schedule.add(edit.name, "dies")
                self.schedule.cases["death"] += 1
                self.may_be_forked = True
                return

    def _put_in_force(self, edit, editor, party, history):
        self.may_be_forked |= not edit.has_key
        if editor.drafts and self.rng.random() < 0.2:
            history = yield from self._documented_loop(edit, editor, party, history)
        else:
            history = yield from self._node_write(edit, editor, party)
            is_open = not set(edit.statuses.values()) <= {"processed", "conflict"}
            if self.rng.random() < (0.7 if is_open else 0.1):
                self.schedule.add(edit.name, "runs again")
                history = yield from self._node_write(edit, editor, party)
        self.may_be_forked |= not set(edit.statuses.values()) <= {"processed", "conflict"}
        return history

    def _node_write(self, edit, editor, party):
        write = NodeWrite(editor, party.key)
        yield from self._drive(write, edit)
        statuses = {record_of(subject): "processed" for subject, _ in edit.changes}
        for draft, outcome in zip(editor.drafts, write.outcomes, strict=True):
            for record, _, _ in records_in(draft.content):
                if outcome.status != "processed":
                    statuses[record] = outcome.status
                    self.schedule.add(edit.name, f"hears: {outcome.reason}")
        self._finish(edit, statuses)
        return write.history()

    def _documented_loop(self, edit, editor, party, history):
        """Broadcast and rebase by hand, as a program does whose wallet is in another process."""
        self.schedule.add(edit.name, "uses Broadcast and rebased")
        status = "processed"
        while editor.drafts:
            broadcast = Broadcast([draft.sign(party.key) for draft in editor.drafts], base=history)
            yield from self._drive(broadcast, edit)
            history = broadcast.history()
            if failed := [
                o for o in broadcast.outcomes if o.status not in ("processed", "conflict")
            ]:
                status = failed[0].status
                break
            try:
                editor = editor.rebased(history)
            except WriteRefusedError as error:
                self.schedule.add(edit.name, f"hears: {error}")
                status = "conflict"
                break
        self._finish(edit, {record_of(subject): status for subject, _ in edit.changes})
        return history

    def _finish(self, edit, statuses):
        edit.statuses = statuses
        self.schedule.add(edit.name, f"is told {statuses}")
        self.schedule.cases.update(statuses.values())
        self.finished.append((edit, statuses, set(edit.seen), set(edit.served)))

    def _drive(self, planner, edit):
        while requests := planner.next_requests():
            for request in self.rng.sample(requests, len(requests)):
                is_send = request.method == "POST"
                # A message that is long on its way crosses whole runs of the other writers.
                turns = self.rng.choice([1, 10, 60])
                if self.has_straggler and edit.name == "A1" and not edit.carriers:
                    turns = 500
                yield from range(turns if is_send else 1)
                if is_send:
                    self._note_sending(json.loads(request.body)["message"], edit)
                status, body = self.node.answer(request)
                self._watch_node()
                if self.rng.random() < self.death_rate * (1 if is_send else 0.02):
                    raise DeathError
                if status == 200 and "/messages.json" in request.path:
                    edit.seen.update(row["item_hash"] for row in json.loads(body)["messages"])
                planner.receive(request, status, body)
                assert len(self.node.log) < 3000, "the writers never stop"

    def _note_sending(self, message, edit):
        if message["item_hash"] not in self.writes:
            self._sent.setdefault(message["item_hash"], (message, edit, set(edit.seen)))

    def _watch_node(self):
        """Note each message that the node has accepted by now, and what it serves."""
        accepted = [h for h in self._sent if self.node.status(h) == "processed"]
        for item_hash in accepted:
            self._accept(*self._sent.pop(item_hash))
        if accepted:
            self._served = served_items(self.node)
        for edit in self.edits:
            edit.served.update(k for k, v in edit.changes.items() if self._served.get(k) == v)

    def _accept(self, message, edit, seen):
        content = content_of(message)
        for record, body, items in records_in(content):
            name = f"{edit.name}#{len(self.writes)}"
            write = Write(name, message["item_hash"], record, content["time"], items)
            write.link = body.get("basedOn")
            write.has_key = edit.has_key
            write.seen = self.versions(record, seen)
            write.caller_saw = self.versions(record, edit.caller_saw)
            if write.link and not edit.has_key:
                # A writer that cannot open a fork may build on one side of it, and names that.
                named = self.versions(record, write.link["hashes"])
                write.seen = {w for w in write.seen if any(n is w or n.has_seen(w) for n in named)}
            self._note_changes(write, edit, self.versions(record, seen))
            self.writes[write.item_hash] = write
            edit.seen.add(write.item_hash)
            self._log(write)

    def _note_changes(self, write, edit, all_seen):
        """Give a write those of its edit's changes that it is the first to carry."""
        before = Expected(write.seen)
        for key, value in edit.changes.items():
            subject, name = key
            if record_of(subject) != write.record:
                continue
            # A writer makes its edit again if the node has not yet shown it the first message.
            # One that cannot merge does so too, but only if the edit still stands.
            is_again = edit.carriers.get(key) not in all_seen
            is_again |= not edit.has_key and value in Expected(all_seen).values(key)
            if key in edit.carriers and (edit.carriers[key] in write.seen or not is_again):
                continue
            is_there = name == EXISTS or (subject, EXISTS) in write.items
            if not is_there or write.items.get(key) != value:
                continue
            edit.carriers[key] = write
            if value not in before.values(key):
                write.changes[key] = value
                if name == EXISTS and write.record != SECURITY:
                    write.changes |= write.items  # a restoration or a creation brings them all
            elif name != EXISTS:
                write.changes[key] = value
                write.repeats[key] = before.values(key) == {value}

    def _log(self, write):
        unseen = sorted(w.name for w in self.versions(write.record) - write.seen - {write})
        words = f"lands on {write.record} at {write.date - T0:.6f}"
        if not write.changes:
            words += ", only to repair"
            self.schedule.cases["repair"] += 1
        if unseen:
            words += f", not having seen {' '.join(unseen)}"
            self.schedule.cases[f"crossed {write.record.split()[0]}"] += 1
        self.schedule.add(write.name, words)

    def _other_program(self):
        """Reads what the node serves, changes one thing, and later writes all of it back."""
        rng = self.rng
        skew = a_skew(rng)
        for number in range(1, rng.randint(1, 3) + 1):
            yield from range(rng.choice([1, 10, 40]))
            record = rng.choice(self.records)
            body, words = self._foreign_change(record, f"x{number}")
            self.schedule.add(f"X{number}", f"reads {record}, and makes {words}")
            yield from range(rng.choice([0, 10, 40]))
            self.node.wait(rng.uniform(0.001, 0.05))
            date = self.node.now + skew
            # It drops the link, or copies the one that it read, or names a version that is gone.
            lost_base = {"basedOn": {"hashes": [race_edits.unknown_hash(rng)], "at": date}}
            body = rng.choice([other_program.without_link(body), body, body | lost_base])
            if record == SECURITY:
                message = support.aggregate("security", body, date)
            elif record == BUILD:
                message = other_program.amend_write(CREATION["item_hash"], body, date)
            else:
                message = other_program.project_write(body["id"], body, date)
            self._send_foreign(f"X{number}", message)
            self.schedule.add(f"X{number}#{len(self.writes) - 1}", f"lands at {date - T0:.6f}")
            self.schedule.cases["another program"] += 1
            self.may_be_forked = True

    def _foreign_change(self, record, value):
        rng = self.rng
        if record in (SHOP, BLOG):
            project_id = record.removeprefix("project ")
            body = self.node.aggregate(USER.address, "projects")[project_id]
            if body["public"]["deleted"]:
                return support.project_entry(project_id, value), "it anew"
            return other_program.changed_project(rng, body, value)
        if record == BUILD:
            body = self.node.post(CREATION["item_hash"])["content"]
            live = {"status": "live", "storeRef": rng.choice(race_edits.STORE_REFS)}
            change = rng.choice([live, {"status": "failed"}, {"runId": rng.randrange(1, 10**6)}])
            body["public"] |= change
            return body, str(change)
        body = self.node.aggregate(USER.address, "security")
        address = rng.choice(HOLDERS)
        others = [grant for grant in body["authorizations"] if grant["address"] != address]
        if others != body["authorizations"]:
            return body | {"authorizations": others}, f"{address[:6]} revoked"
        granted = [*others, race_edits.grant_entry(address, value)]
        return body | {"authorizations": granted}, f"{address[:6]} granted"

    def _send_foreign(self, name, message):
        assert self.node.seed([message]) == ["processed"]
        content = message["content"]
        for record, _, items in records_in(content):
            write = Write(
                f"{name}#{len(self.writes)}", message["item_hash"], record, content["time"], items
            )
            write.is_foreign = True
            self.writes[write.item_hash] = write
        self._served = served_items(self.node)
        self._watch_node()
