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
    # For each sender, the time at which it first forgot each hash.
    targets: dict[str, dict[str, float]] = defaultdict(dict)
    in_input, forgotten_records = set(), set()
    for entry in history.log:
        message = entry.message
        in_input.add(message.item_hash)
        if entry.verdict == "forgotten" and message.type != "STORE":
            forgotten_records.add(message.item_hash)
        if entry.verdict != "dropped" and message.type == "FORGET":
            for item_hash in forgotten_hashes(message.content):
                targets[message.sender].setdefault(item_hash, message.time)
    known = in_input.union(named_artifacts(history.log))

    for sender, times in targets.items():
        held = times.keys() & forgotten_records
        lacking = set(times) - known
        role = role_of(history, sender)
        if held or lacking:
            yield f"{role.capitalize()} {sender} FORGOT {counted(len(held | lacking), 'record')}"
        if held and role == WALLET:
            before = to_the_second(min(map(times.__getitem__, held)) - 1)
            yield f'  -> To read them all the same, pass --as-of "{before}"'
        elif held:
            yield "  -> If that was not you, the key was stolen. To read past all that it did, pass"
            yield f"     --distrust-sender {sender}"
        if lacking:
            count = counted(len(lacking), "such record")
            yield f"  -> The input lacks {count}. If you have an earlier export, add it as a PATH."
