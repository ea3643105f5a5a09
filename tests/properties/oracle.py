"""What a record may hold after a race, judged from what each writer meant and had seen.

The library works a change out by comparing versions along their links. This oracle is told what
each caller asked for, and which messages the node had shown to that writer. It holds a record to
these promises:

- An edit made after seeing another outranks it. Of two that crossed, the later stands.
- An edit that nothing later touched is there.
- Nothing removed comes back, unless someone who saw the removal restored it.
- `failed` never replaces a `live` that its caller had not seen.
- Another program's write stands as it was written.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from tests.properties.items import EXISTS, OUTCOME


@dataclass(eq=False, repr=False)
class Write:
    """One version of a record that the node accepted."""

    name: str
    item_hash: str
    record: str
    date: float
    items: dict
    is_foreign: bool = False  # another program wrote it, with no valid link
    has_key: bool = True
    link: dict | None = None
    seen: set = field(default_factory=set)  # the versions that its writer had when it sent this
    caller_saw: set = field(default_factory=set)  # those that it had when the edit was asked for
    changes: dict = field(default_factory=dict)  # None takes an item away
    # Setting an item to what it is already changes nothing. This has each item for which that may
    # be so, and whether it certainly is.
    repeats: dict = field(default_factory=dict)

    def has_seen(self, other):
        """Another program's write counts as having seen all that is dated before it."""
        if other in self.seen:
            return True
        return any(w.is_foreign and w.date > other.date for w in (self, *self.seen))

    def removes(self, subject):
        return self.changes.get((subject, EXISTS), True) is None


class Expected:
    """The values that each item may have, once all these writes of one record are merged."""

    def __init__(self, writes):
        self._standing = {}  # for each item, the (write, value) pairs that may stand
        # For each time that a subject was removed, the writes that did it. Two that crossed
        # removed the same thing, so whoever has seen either has seen that removal.
        self._removals = defaultdict(list)
        for write in sorted(writes, key=lambda write: write.date):
            if write.is_foreign:
                self._replace_all(write)
            else:
                self._apply(write)
                self._keep_what_it_carried(write, writes)

    def values(self, key):
        return {value for _, value in self._standing.get(key, [(None, None)])}

    def exists(self, subject):
        return True in self.values((subject, EXISTS))

    def faults(self, items):
        """Each way in which `items` break a promise, in words."""
        faults = []
        for key in sorted(items.keys() | self._standing.keys()):
            found = items.get(key)
            if found in self.values(key):
                continue
            subject, name = key
            if not self.exists(subject):
                return [f"{subject} is there, but nobody who saw its removal restored it"]
            write, value = self._standing.get(key, [(None, None)])[0]
            cause = f"{write.name} made it {value}" if write else "no edit that stands set it"
            faults.append(f"{subject} has {name}={found}, but {cause}")
        return faults

    def _replace_all(self, write):
        for subject, name in self._standing:
            if name == EXISTS and self.exists(subject) and (subject, EXISTS) not in write.items:
                self._removals[subject].append([write])
        keys = self._standing.keys() | write.items.keys()
        self._standing = {key: [(write, write.items.get(key))] for key in keys}

    def _apply(self, write):
        lost_to_live = self._fails_unseen_live(write)
        # Of two restorations that crossed, either version may be the one that comes back.
        is_second = (write.record, EXISTS) in write.changes and self.exists(write.record)
        for key, value in write.changes.items():
            subject, name = key
            has_no_effect = write.repeats.get(key) or (lost_to_live and name == OUTCOME)
            if write.removes(subject):
                self._remove(subject, write)
            elif has_no_effect or self._is_void(subject, write):
                continue
            elif key in write.repeats or lost_to_live or is_second:
                self._standing.setdefault(key, [(None, None)]).append((write, value))
            else:
                self._standing[key] = [(write, value)]

    def _keep_what_it_carried(self, write, writes):
        """A late arrival can join the past of another program's write, and so void an edit.

        A writer that had built on that program's write counts as having seen the late one too. So
        if it carried the edit along, it has made that edit again, after the removal.
        """
        past = {other for other in writes if other.date < write.date and write.has_seen(other)}
        if past <= write.seen:
            return
        before = Expected(past)
        for key, value in write.items.items():
            is_carried = key not in write.changes and value not in before.values(key)
            if is_carried and not self._missed_removal(key[0], write):
                self._standing[key] = [(write, value)]

    def _remove(self, subject, write):
        if missed := self._missed_removal(subject, write):
            missed.append(write)
            return
        self._removals[subject].append([write])
        for key in self._standing:
            if key[0] == subject:
                self._standing[key] = [(write, None)]

    def _missed_removal(self, subject, write):
        for writes in self._removals[subject]:
            if not any(write.has_seen(removal) for removal in writes):
                return writes
        return None

    def _is_void(self, subject, write):
        if self._missed_removal(subject, write):
            return True
        return not self.exists(subject) and (subject, EXISTS) not in write.changes

    def _fails_unseen_live(self, write):
        key = (write.record, OUTCOME)
        if write.changes.get(key) != "failed":
            return False
        earlier, outcome = self._standing[key][0]
        if not outcome.startswith("live"):
            return False
        # Another program's write may only have carried along a `live` that the caller had seen.
        if earlier.is_foreign and outcome in Expected(write.caller_saw).values(key):
            return False
        return earlier not in write.caller_saw
