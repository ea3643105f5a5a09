"""Who forgot records, and how to read past that."""

from collections import defaultdict
from collections.abc import Iterator

from stasho_wire.cli.terminal import counted
from stasho_wire.cli.views.changes import named_artifacts
from stasho_wire.cli.views.senders import WALLET, role_of
from stasho_wire.cli.views.times import to_the_second
from stasho_wire.history import History
from stasho_wire.rules.permissions import forgotten_hashes


def who_forgot(history: History) -> Iterator[str]:
    """A few lines for each sender whose FORGETs count. Artifacts have warnings of their own."""
    log = history.log
    forgotten_records = set()
    known = set(named_artifacts(log))
    # For each sender, the time at which it first forgot each hash.
    targets: dict[str, dict[str, float]] = defaultdict(dict)
    for entry in log:
        message = entry.message
        known.add(message.item_hash)
        if entry.verdict == "forgotten" and message.type != "STORE":
            forgotten_records.add(message.item_hash)
        if entry.verdict != "dropped" and message.type == "FORGET":
            for item_hash in forgotten_hashes(message.content):
                targets[message.sender].setdefault(item_hash, message.time)

    for sender, times in targets.items():
        # A forgotten record that the input still holds can be read. One that it lacks cannot.
        held = times.keys() & forgotten_records
        lacking = times.keys() - known
        role = role_of(history, sender)
        if count := len(held) + len(lacking):
            yield f"{role.capitalize()} {sender} FORGOT {counted(count, 'record')}"
        if held and role == WALLET:
            first_forgotten = min(times[item_hash] for item_hash in held)
            before = to_the_second(first_forgotten - 1)
            yield f'  -> To read them all the same, pass --as-of "{before}"'
        elif held:
            yield "  -> If that was not you, the key was stolen. To read past all that it did, pass"
            yield f"     --distrust-sender {sender}"
        if lacking:
            such = counted(len(lacking), "such record")
            yield f"  -> The input lacks {such}. If you have an earlier export, add it as a PATH."
