"""`NodeWrite`: put an editor's edits in force on a node, whoever else is writing."""

from collections import Counter
from collections.abc import Iterable

from stasho_wire.arguments import require
from stasho_wire.editing.draft import AnySigner
from stasho_wire.editing.editor import Editor
from stasho_wire.editing.edits import Attempt, Edit
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import History, Subject, state_of
from stasho_wire.node.delivery import Delivery
from stasho_wire.node.exchange import Planner, Stages, checked_patience
from stasho_wire.node.outgoing import by_hash, prepared
from stasho_wire.node.serving import misserved
from stasho_wire.node.verdicts import RACE_CODES, Outcome, Status, with_verdicts
from stasho_wire.node.visit import Visit

_ROUNDS = 12
_DRAFTS = 3  # for one edit, while the node rejects each for what a race can cause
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
        self._editor, self._history, self._signer = editor._as_now(), editor._history, signer
        self._patience, self._files = checked_patience(patience), by_hash(files)
        self._signed = {draft: draft.sign(signer) for draft in editor.drafts}
        prepared(self._signed.values(), self._files)
        self._attempts = {a.edit: a for a in self._editor._attempts() if not a.edit.is_mend}
        self._sent: dict[str, Outcome] = {}
        self._rejections = Counter[Edit]()
        self._given_up: set[Edit] = set()
        self._conflicts: dict[Edit, WriteRefusedError] = {}
        self._doubt: str | None = None  # why it ended before it saw the other edits in force
        super().__init__(self._run())

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each draft of the editor, with the hash of the message last made for it.

        "processed" means that the edit is in force. Raises `OutOfTurnError` until `done`.
        """
        self._require_done()
        made = [(a.edit, draft.item_hash) for a in self._attempts.values() for draft in a.drafts]
        if self._conflicts and self._conflicts.keys().isdisjoint(edit for edit, _ in made):
            made.append((next(iter(self._conflicts)), ""))  # It had nothing to forget at first.
        return [self._outcome(edit, item_hash) for edit, item_hash in made]

    @property
    def all_processed(self) -> bool:
        """Whether the node serves every edit. Raises `OutOfTurnError` until `done`."""
        return all(outcome.status == "processed" for outcome in self.outcomes)

    def history(self) -> History:
        """The state to keep, with the edits and all that others wrote. Raises until `done`."""
        self._require_done()
        return self._history

    def _run(self) -> Stages[None]:
        self._doubt = yield from self._rounds()

    def _rounds(self) -> Stages[str | None]:
        """Returns None when the node serves every edit that has not failed, and else why not."""
        seen: dict[Subject, object] = {}
        stale: list[Subject] = []
        for number in range(_ROUNDS):
            # A contested write waits a little longer each time, so that the others can settle.
            visit = Visit(state_of(self._history), self._patience, delay=max(number - 2, 0))
            yield from visit.run()
            self._history = with_verdicts(visit.history, self._sent.values())
            if not visit.is_current:
                return "the node did not say what it holds"
            self._editor, rebase = self._editor._rebased(self._history, stale, self._given_up)
            self._conflicts, stale = rebase.conflicts, []
            if self._editor.drafts:
                if doubt := (yield from self._send(rebase.desk.attempts)):
                    return doubt
                continue
            standing = self._attempts.keys() - self._conflicts.keys() - self._given_up
            subjects = {edit.subject for edit in standing} | rebase.written
            found = yield from misserved(state_of(self._history), subjects, self._patience)
            if not found:
                return "the node did not serve its aggregates" if found is None else None
            # Seen once, that may be a write that has just come. Seen twice, it is the node's merge.
            stale, seen = [s for s in found if seen.get(s) == found[s]], found
        return f"other writers overtook it, or the node did not serve it, in {_ROUNDS} tries"

    def _send(self, attempts: list[Attempt]) -> Stages[str | None]:
        """Returns why it cannot go on, if it cannot."""
        drafts = [draft for attempt in attempts for draft in attempt.drafts]
        self._signed |= {d: d.sign(self._signer) for d in drafts if d not in self._signed}
        messages = prepared(map(self._signed.get, drafts), self._files, is_part=True)
        delivery = Delivery(messages, self._patience)
        yield from delivery.run()
        self._sent |= delivery.outcomes
        self._attempts |= {a.edit: a for a in attempts if not a.edit.is_mend}

        doubt = None
        for edit, draft in ((a.edit, draft) for a in attempts for draft in a.drafts):
            outcome = self._sent[draft.item_hash]
            if outcome.status == "processed" or self._deserves_another_draft(edit, outcome):
                continue
            is_held_back = outcome.item_hash in delivery.held_back
            if outcome.status == "unknown" or (edit.is_mend and not is_held_back):
                doubt = doubt or outcome.reason
            elif self._given_up or not is_held_back:  # Else what it waited for is drafted anew.
                self._given_up.add(edit)
        return doubt

    def _deserves_another_draft(self, edit: Edit, outcome: Outcome) -> bool:
        """A STORE never does, since the caller has its hash."""
        self._rejections[edit] += outcome.status == "rejected"
        has_tries = edit.action != "store" and self._rejections[edit] < _DRAFTS
        return has_tries and outcome.error_code in RACE_CODES

    def _outcome(self, edit: Edit, item_hash: str) -> Outcome:
        sent = self._sent.get(item_hash)
        if edit in self._conflicts:
            return Outcome(item_hash, "conflict", reason=str(self._conflicts[edit]))
        if sent and sent.status != "processed" and (self._doubt or edit in self._given_up):
            return sent
        if self._doubt:
            status: Status = "unknown" if sent else "not_sent"
            return Outcome(item_hash, status, reason=f"{self._doubt}: {_AGAIN}")
        return Outcome(item_hash, "processed", reason=None if sent else "it was in force already")
