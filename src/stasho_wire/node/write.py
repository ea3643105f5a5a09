"""`NodeWrite`: broadcast an editor's drafts, rebase it, and repeat until it has none."""

from collections import Counter
from collections.abc import Iterable

from stasho_wire.editing.draft import AnySigner, Draft
from stasho_wire.editing.editor import Editor
from stasho_wire.history import History
from stasho_wire.models.message import Message
from stasho_wire.node.broadcast import Broadcast
from stasho_wire.node.outcomes import RACE_CODES, Outcome
from stasho_wire.node.planner import DEFAULT_PATIENCE, Plan, Planner, run_inside

_ROUNDS = 12
_TRIES = 3  # for one draft, while it fails in a way that a race can cause
_SETTLED = ("processed", "conflict")  # After these, `rebased` says what is left to do.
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

    It sends the drafts in a `Broadcast`, calls `Editor.rebased` with what the node then holds, and
    goes on until no draft is left. So it keeps what other writers change meanwhile, and an edit
    that no longer makes sense ends as a `conflict`.

    `signer` is as for `Draft.sign`, and may be asked more than once. `files` and `patience` are as
    for `Broadcast`. Raises as those do. It leaves `editor` as it is, and a second run is safe.
    """

    def __init__(
        self,
        editor: Editor,
        signer: AnySigner,
        files: Iterable[bytes] = (),
        *,
        patience: float = DEFAULT_PATIENCE,
    ) -> None:
        self._signer, self._files, self._patience = signer, [*files, *editor.files], patience
        self._signed: dict[Draft, Message] = {}
        # A copy, so that later edits to the caller's editor do not reach it.
        self._editor = editor.rebased(editor.history, strict=False)
        self._history = editor.history
        self._outcomes: dict[str, Outcome] = {}  # by the draft's purpose
        # Making the first broadcast now shows a wrong signer or file before any request.
        super().__init__(self._write(self._broadcast()))

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each draft of the editor, with the hash of the message last made for it.

        "processed" means that the node serves its edits. If the edits came to need another draft,
        and that failed, its outcome follows. Raises `OutOfTurnError` until `done`.
        """
        self._require_done()
        return list(self._outcomes.values())

    @property
    def all_processed(self) -> bool:
        """Whether the node serves every edit. Raises `OutOfTurnError` until `done`."""
        return all(outcome.status == "processed" for outcome in self.outcomes)

    def history(self) -> History:
        """The state to keep, with the edits and all that others wrote. Raises until `done`."""
        self._require_done()
        return self._history

    def _broadcast(self) -> Broadcast:
        drafts = self._editor.drafts
        for draft in drafts:
            if draft not in self._signed:
                self._signed[draft] = draft.sign(self._signer)
        messages = [self._signed[draft] for draft in drafts]
        return Broadcast(messages, base=self._history, files=self._files, patience=self._patience)

    def _write(self, broadcast: Broadcast) -> Plan[None]:
        first_drafts = drafts = self._editor.drafts
        failures = Counter[str]()
        for number in range(1, _ROUNDS + 1):
            # A contested write waits a little longer each time, so that the others can settle.
            yield from run_inside(broadcast, delay=max(number - 3, 0))
            sent = {d.purpose: o for d, o in zip(drafts, broadcast.outcomes, strict=True)}
            self._outcomes |= sent
            self._history = broadcast.history()
            self._editor = self._editor.rebased(self._history, strict=False)
            drafts = self._editor.drafts

            # A broadcast stops at its first failure, so only that one has a cause of its own.
            failed = [purpose for purpose in sent if sent[purpose].status not in _SETTLED]
            if failed:
                first = failed[0]
                failures[first] += 1
                if failures[first] < _TRIES and _lost_a_race(first, sent[first], drafts):
                    failed = []
            if failed or not drafts or number == _ROUNDS:
                break
            broadcast = self._broadcast()
        self._conclude(first_drafts, failed)

    def _conclude(self, first_drafts: list[Draft], failed: list[str]) -> None:
        """Say what became of the edits, which is not always what became of their last message."""
        last, conflicts = self._outcomes, self._editor.conflicts
        self._outcomes = outcomes = {}
        for draft in first_drafts:
            item_hash, error = last[draft.purpose].item_hash, conflicts.get(draft.item_hash)
            outcomes[draft.purpose] = Outcome(item_hash, "processed")
            if error:
                outcomes[draft.purpose] = Outcome(item_hash, "conflict", reason=str(error))
        cause = "another message failed" if failed else f"others overtook it in {_ROUNDS} tries"
        for draft in self._editor.drafts:
            reason = f"{cause}: {_AGAIN}"
            outcomes[draft.purpose] = Outcome(draft.item_hash, "unknown", reason=reason)
        for purpose in failed:
            outcomes[purpose] = last[purpose]


def _lost_a_race(purpose: str, outcome: Outcome, drafts: list[Draft]) -> bool:
    """Whether a message may have failed because of another writer, and is now out of date.

    A node retries such a message for minutes before it rejects it, so it may still be "unknown".
    """
    hashes = [draft.item_hash for draft in drafts if draft.purpose == purpose]
    if outcome.status == "unknown":
        return hashes not in ([], [outcome.item_hash])
    return outcome.error_code in RACE_CODES and outcome.item_hash not in hashes
