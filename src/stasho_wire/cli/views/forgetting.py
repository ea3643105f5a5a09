"""Who forgot records, and how to read past that."""

from collections import defaultdict
from collections.abc import Iterator

from stasho_wire.cli.terminal import counted
from stasho_wire.cli.views.changes import artifact_owners
from stasho_wire.cli.views.senders import WALLET, Senders
from stasho_wire.cli.views.times import to_the_second
from stasho_wire.history import History
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.signing.verified import VerifiedMessage


def who_forgot(history: History) -> Iterator[str]:
    """A few lines for each sender whose FORGETs count. Artifacts have warnings of their own."""
    log = history.log
    forgets: dict[str, list[VerifiedMessage]] = defaultdict(list)
    for entry in log:
        if entry.message.type == "FORGET" and entry.verdict != "dropped":
            forgets[entry.message.sender].append(entry.message)
    if not forgets:
        return
    seen = {entry.message.item_hash for entry in log} | artifact_owners(log).keys()
    gone = {
        e.message.item_hash for e in log if e.verdict == "forgotten" and e.message.type != "STORE"
    }
    senders = Senders(history.address, log)
    for sender, own in forgets.items():
        targets = [(forget.time, h) for forget in own for h in forgotten_hashes(forget.content)]
        held = {h: time for time, h in reversed(targets) if h in gone}
        lacking = {h for _, h in targets if h not in seen}
        if not (held or lacking):
            continue
        role = senders.role(sender)
        yield f"{role.capitalize()} {sender} FORGOT {counted(len(held) + len(lacking), 'record')}"
        if held and role == WALLET:
            before = to_the_second(min(held.values()) - 1)
            yield f'  -> To read them all the same, pass --as-of "{before}"'
        elif held:
            yield "  -> If that was not you, the key was stolen. To read past all that it did, pass"
            yield f"     --distrust-sender {sender}"
        if lacking:
            which = f"{len(lacking):,} of them" if held else "them" if len(lacking) > 1 else "it"
            yield f"  -> The input lacks {which}. If you have an earlier export, add it as a PATH."
