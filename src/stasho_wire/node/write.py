"""`NodeWrite`: put an editor's edits in force on a node, whoever else is writing."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from stasho_wire.arguments import require
from stasho_wire.compose.draft import AnySigner
from stasho_wire.compose.editor import Editor
from stasho_wire.compose.edits import Attempt, Edit
from stasho_wire.history import History, State, Subject, state_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.node.delivery import Delivery
from stasho_wire.node.exchange import (
    Planner,
    Request,
    Stages,
    Task,
    checked_patience,
    json_object,
    together,
    with_retries,
)
from stasho_wire.node.fetch import Visit
from stasho_wire.node.outgoing import by_hash, prepared
from stasho_wire.node.verdicts import RACE_CODES, Outcome, with_verdicts

_TRIES = 12
_AGAIN = "run a NodeWrite on the same editor again, which is safe"


class NodeWrite(Planner):
    """Plans the requests that put the edits of `editor` in force on a node. You make them.

        write = NodeWrite(editor, signer)
        while requests := write.next_requests():
            for request in requests:
                time.sleep(request.delay)
                write.receive(request, *send(request))  # the status and the body
        assert write.all_processed, write.outcomes
        history = write.history()

    It catches up, signs, sends, and catches up again. If another writer was first, it makes the
    edits again on their version. If it replaced a write that it had not seen, or was replaced, it
    mends that. An edit that no longer makes sense ends as a `conflict`.

    `signer` is as for `Draft.sign`, and may be asked more than once. `files` and `patience` are as
    for `Broadcast`. Raises as those do. It leaves `editor` as it is, and a second run is safe.
    """

    def __init__(
        self,
        editor: Editor,
        signer: AnySigner,
        files: Iterable[bytes] = (),
        *,
        patience: float = 120,
    ) -> None:
        require(editor, Editor, "editor")
        self._editor, self._signer, self._patience = (
            editor._as_now(),
            signer,
            checked_patience(patience),
        )
        self._files = by_hash(files)
        self._signed = {draft: draft.sign(signer) for draft in editor.drafts}
        prepared(self._signed.values(), self._files)
        self._history = editor._history
        self._attempts = {a.edit: a for a in self._editor._attempts() if not a.edit.is_mend}
        self._outcomes: dict[Edit, list[Outcome]] = {}
        self._failed: dict[Edit, list[Outcome]] = {}
        self._rejections = Counter[Edit]()
        self._sent: dict[str, Outcome] = {}
        super().__init__(self._run())

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each draft of the editor, with the hash of the message last made for it.

        "processed" means that the edit is in force. Raises `OutOfTurnError` until `done`.
        """
        self._require_done()
        return [outcome for edit in self._attempts for outcome in self._outcomes[edit]]

    @property
    def all_processed(self) -> bool:
        """Whether the node serves every edit. Raises `OutOfTurnError` until `done`."""
        return all(outcome.status == "processed" for outcome in self.outcomes)

    def history(self) -> History:
        """The state to keep, with the edits and all that others wrote. Raises until `done`."""
        self._require_done()
        return self._history

    def _run(self) -> Stages[None]:
        differing: dict[Subject, object] = {}
        stale: set[Subject] = set()
        for _ in range(_TRIES):
            visit = Visit(state_of(self._history), self._patience)
            yield from visit.run()
            self._history = with_verdicts(visit.history, self._sent.values())
            if not visit.listings.has_records:
                return self._end({}, "the node did not say what it holds")
            rebase = self._editor._rebase(self._history, stale, self._failed)
            self._editor, stale = self._editor._after(rebase, self._history), set()
            conflicts = {edit: str(error) for edit, error in rebase.conflicts.items()}
            if self._editor.drafts:
                if doubt := (yield from self._send(rebase.desk.attempts)):
                    return self._end(conflicts, doubt)
                continue
            subjects = {
                e.subject for e in self._attempts if e not in conflicts and e not in self._failed
            }
            found = yield from self._differing(state_of(self._history), subjects)
            if not found:
                return self._end(
                    conflicts, "the node did not serve its aggregates" if found is None else ""
                )
            # Seen once, that may be a write that has just come. Seen twice, it is the node's merge.
            stale = {subject for subject in found if differing.get(subject) == found[subject]}
            differing = found
        self._end(
            conflicts, f"other writers overtook it, or the node did not serve it, in {_TRIES} tries"
        )

    def _send(self, attempts: list[Attempt]) -> Stages[str | None]:
        """Returns why it cannot go on, if it cannot."""
        for draft in (draft for attempt in attempts for draft in attempt.drafts):
            self._signed[draft] = self._signed.get(draft) or draft.sign(self._signer)
        messages = [self._signed[draft] for attempt in attempts for draft in attempt.drafts]
        delivery = Delivery(prepared(messages, self._files, is_part=True), self._patience)
        yield from delivery.run()
        self._sent |= delivery.outcomes
        doubt, is_final = None, False
        for attempt in attempts:
            edit, outcomes = attempt.edit, [self._sent[draft.item_hash] for draft in attempt.drafts]
            if not edit.is_mend:
                self._attempts[edit] = attempt
            for outcome in (o for o in outcomes if o.status != "processed"):
                self._rejections[edit] += outcome.status == "rejected"
                may_pass = (
                    outcome.error_code in RACE_CODES
                    and self._rejections[edit] < 3
                    and edit.action != "store"
                )
                if outcome.status == "unknown" or (edit.is_mend and not may_pass):
                    doubt = doubt or outcome.reason
                elif (outcome.status == "rejected" and not may_pass) or (
                    outcome.status == "not_sent" and (is_final or edit.action == "store")
                ):
                    is_final, self._failed[edit] = True, outcomes
        return doubt

    def _differing(
        self, state: State, subjects: set[Subject]
    ) -> Stages[dict[Subject, object] | None]:
        """The records that the node's own aggregates have otherwise than its messages give."""
        wallet = state.settings.wallet
        places = {s: (wallet, PROJECTS_KEY) for s in subjects if s.kind == "project"}
        places |= {s: (str(s.id), SECURITY_KEY) for s in subjects if s.kind == "grants"}
        asked = sorted(set(places.values()))
        served = dict(
            zip(asked, (yield from together([self._aggregate(*at) for at in asked])), strict=True)
        )
        found: dict[Subject, object] = {}
        for subject, place in places.items():
            if (value := served[place]) is None:
                return None
            name, newest = (
                subject.id if subject.kind == "project" else "authorizations",
                state.counted(subject)[:1],
            )
            if any(write.content["content"].get(name) != value.get(str(name)) for write in newest):
                found[subject] = newest, value.get(str(name))
        return found

    def _aggregate(self, owner: str, key: str) -> Task[dict[str, Any] | None]:
        request = Request(f"/api/v0/aggregates/{owner}.json?keys={key}")
        reply, answer = yield from with_retries(request, json_object, self._patience)
        data = answer.get("data") if answer else {} if reply.status == 404 else None
        return (
            value
            if isinstance(data, dict) and isinstance(value := data.get(key, {}), dict)
            else None
        )

    def _end(self, conflicts: dict[Edit, str], doubt: str) -> None:
        for edit, attempt in self._attempts.items():
            outcomes = [
                self._outcome(d.item_hash, conflicts.get(edit), doubt) for d in attempt.drafts
            ]
            self._outcomes[edit] = self._failed.get(edit, outcomes)

    def _outcome(self, item_hash: str, conflict: str | None, doubt: str) -> Outcome:
        sent = self._sent.get(item_hash)
        if conflict:
            return Outcome(item_hash, "conflict", reason=conflict)
        if not doubt:
            return Outcome(
                item_hash, "processed", reason=None if sent else "it was in force already"
            )
        if sent and sent.status != "processed":
            return sent
        return Outcome(item_hash, "unknown" if sent else "not_sent", reason=f"{doubt}: {_AGAIN}")
