"""Two to five writers race, and the node ends up serving what each of them was promised.

Clocks are skewed, the node lags and goes down, writers die, and one may be another program that
adds no links. race.py plays the schedule, and oracle.py says what each record may hold.
"""

from stasho_wire import delegate_grant, read_history
from tests.properties.items import EXISTS, OUTCOME, SECURITY, grants_of, record_of, served_items
from tests.properties.oracle import Expected
from tests.properties.race import Race
from tests.properties.race_edits import BUILD
from tests.properties.seeds import check_seeds
from tests.support import CHANNEL, SESSION, STRANGER, USER

CASES = [
    "processed",
    "conflict",
    "repair",
    "death",
    "another program",
    "crossed project",
    "crossed security",
    "crossed deployment",
    "left forked",
    "rotation",
    "equal repairs",
]


def test_racing_writers_keep_each_others_edits():
    check_seeds(play, quick=90, must_reach=CASES)


def play(seed, schedule):
    race = Race(seed, schedule)
    race.run()
    check_each_write(race)
    for run in race.finished:
        check_what_was_told(race, *run)
    records = sorted({write.record for write in race.writes.values()})
    if race.may_be_forked:
        check_overwritten_edits_are_named(race, records)
        edit_each_record_again(race, records)
        check_each_write(race)
    for record in records:
        faults = Expected(race.versions(record)).faults(served(race, record))
        assert not faults, f"in the end, on the node, {faults[0]}"
    check_links(race)
    check_equal_repairs_give_no_warning(race)
    check_a_reader_agrees(race)


def served(race, record):
    items = served_items(race.node)
    return {key: value for key, value in items.items() if record_of(key[0]) == record}


def newest(writes):
    return max(writes, key=lambda write: write.date)


def check_each_write(race):
    """A write outranks all that its writer had seen, and keeps all of that but what it changes."""
    for write in race.writes.values():
        if write.is_foreign:
            continue
        for other in race.versions(write.record) - {write}:
            assert other.date != write.date, f"{write.name} and {other.name} have the same date"
        for other in write.seen:
            assert other.date < write.date, f"{write.name} saw {other.name}, but is dated before"
        faults = Expected({write, *write.seen}).faults(write.items)
        assert not faults, f"in {write.name}, {faults[0]}"
        if write.changes.get((write.record, EXISTS)) and write.seen:
            check_restoration(write)


def check_restoration(restoration):
    """A project comes back as a deletion found it, or with edits that crossed that deletion."""
    subject = restoration.record
    undone = []
    for deletion in restoration.seen:
        if deletion.is_foreign and not deletion.items:
            return  # Nobody knows what another program had seen.
        is_old = any(w.changes and w.items and deletion in w.seen for w in restoration.caller_saw)
        if deletion.removes(subject) and not is_old:
            undone.append(deletion)
    for key in {key for write in restoration.seen for key in write.items}:
        allowed = set()
        for deletion in undone:
            allowed |= Expected(deletion.seen).values(key)
            for write in restoration.seen - deletion.seen:
                if write.items and (write.is_foreign or key in write.changes):
                    allowed.add(write.items.get(key))
        found = restoration.items.get(key)
        assert not undone or found in allowed, (
            f"{restoration.name} restores {key[1]}={found}, but it was deleted with {allowed}"
        )


def check_what_was_told(race, edit, statuses, seen, was_served):
    """`processed` means that the node served the edit, and `conflict` that it had a rival."""
    for key, value in edit.changes.items():
        subject, name = key
        if statuses[record_of(subject)] != "processed":
            continue
        versions = race.versions(record_of(subject), seen)
        carrier = edit.carriers.get(key)
        later = [write for write in versions if carrier in write.seen]
        if any(key in w.changes or w.removes(subject) for w in later):
            continue  # It was in force, and somebody who saw that has changed it since.
        told = f"{edit.name} was told that {name}={value} is processed"
        assert key in was_served, f"{told}, but the node never served it"
        last = newest(versions)
        assert last.items.get(key) == value, f"{told}, but had seen {last.name} replace it"
    if "conflict" in statuses.values():
        assert has_rival(race, edit), f"{edit.name} was told of a conflict, but had no rival"
    if not race.outage_rate:
        assert set(statuses.values()) <= {"processed", "conflict"}, (
            f"{edit.name} was told {statuses} by a healthy node"
        )


def has_rival(race, edit):
    """Whether another writer touched one of its items, or removed or restored their subject."""
    own = set(edit.carriers.values())
    for key in edit.changes.keys() | {key for write in own for key in write.changes}:
        subject, _ = key
        for write in race.versions(record_of(subject)) - own:
            # Without a key, a fork that was there already can be in the way too.
            if write.item_hash in edit.caller_saw and edit.has_key:
                continue
            if write.is_foreign or key in write.changes or (subject, EXISTS) in write.changes:
                return True
    return False


def overwritten_warnings(history):
    return [warning for warning in history.warnings if warning.code == "EDIT_OVERWRITTEN"]


def is_named(record, history):
    words = ("security", "grants") if record == SECURITY else (repr(record.split()[1]),)
    return any(word in w.detail for w in overwritten_warnings(history) for word in words)


def check_equal_repairs_give_no_warning(race):
    """Find a moment when a record's newest write had missed only repairs, and read it then."""
    arrived = []
    for write in race.writes.values():
        arrived.append(write.item_hash)
        versions = race.versions(write.record, arrived)
        last = newest(versions)
        missed = [other for other in versions - {last} if not last.has_seen(other)]
        if missed and all(other.link and other.link.get("merge") for other in missed):
            race.schedule.cases["equal repairs"] += 1
            messages = [m for m in race.node.messages() if m["item_hash"] in arrived]
            history = read_history(messages, USER.address)
            assert not is_named(write.record, history), f"{last.name} is said to overwrite an edit"
            return


def check_overwritten_edits_are_named(race, records):
    history = race.fetch()
    for record in records:
        versions = race.versions(record)
        if faults := Expected(versions).faults(newest(versions).items):
            race.schedule.cases["left forked"] += 1
            assert is_named(record, history), (
                f"no EDIT_OVERWRITTEN names {record}, though {faults[0]}"
            )


def edit_each_record_again(race, records):
    """Any later edit repairs a record. So does rotating the key that left it forked."""
    if race.rng.random() < 0.6:
        race.schedule.cases["rotation"] += 1
        race.edit_alone("rotation", rotate)
    for record in records:
        if len(race.versions(record)) == 1:
            continue
        expected = Expected(race.versions(record))
        if record == SECURITY:
            race.edit_alone("later", grant_another)
        elif record == BUILD:
            race.edit_alone("later", lambda editor, e=expected: finish_again(editor, e))
        elif expected.exists(record):
            race.edit_alone("later", lambda editor, r=record: set_root_dir(editor, r))
        elif served(race, record) or newest(race.versions(record)).items:
            race.edit_alone("later", lambda editor, r=record: delete_again(editor, r))


def rotate(editor):
    editor.rotate_session_key(SESSION.address, STRANGER.public_key)
    new = grants_of(STRANGER.address)
    granted = {(new, EXISTS): True, (new, f"channel {CHANNEL}"): True}
    return {(grants_of(SESSION.address), EXISTS): None} | granted


def grant_another(editor):
    address = "0x" + "12" * 20
    editor.grant(delegate_grant(address))
    return {(grants_of(address), EXISTS): True, (grants_of(address), f"channel {CHANNEL}"): True}


def finish_again(editor, expected):
    """An amend has to give a status, so give the one that should stand, but not its STORE."""
    is_live = all(value.startswith("live") for value in expected.values((BUILD, OUTCOME)))
    if is_live:
        editor.finish_deployment("build", "live", run_attempt=2)
        return {(BUILD, "runAttempt"): 2}
    editor.finish_deployment("build", "failed", store_ref=None, run_attempt=2)
    return {(BUILD, "runAttempt"): 2, (BUILD, OUTCOME): "failed"}


def set_root_dir(editor, record):
    editor.update_project(record.removeprefix("project "), root_dir="later")
    return {(record, "rootDir"): "later"}


def delete_again(editor, record):
    editor.delete_project(record.removeprefix("project "))
    return {(record, EXISTS): None}


def check_links(race):
    """Each write names the versions that no other had named, and says if it only repairs."""
    for write in race.writes.values():
        if write.is_foreign:
            continue
        assert write.link, f"{write.name} has no link"
        assert write.link["at"] == write.date, f"{write.name} has another date in its link"
        named = race.versions(write.record, write.link["hashes"])
        heads = {w for w in write.seen if not any(other.has_seen(w) for other in write.seen)}
        assert named == heads, f"{write.name} names {sorted(w.name for w in named)}"
        if write.changes.keys() - write.repeats.keys():
            assert not write.link.get("merge"), f"{write.name} has a change, but says `merge`"
        elif not write.changes and len(named) > 1:
            assert write.link.get("merge"), f"{write.name} only repairs, but does not say so"


def check_a_reader_agrees(race):
    history = race.fetch()
    for project_id, body in race.node.aggregate(USER.address, "projects").items():
        read = history.projects[project_id].public
        assert bool(read.deleted) == body["public"]["deleted"], f"a reader differs on {project_id}"
    for warning in overwritten_warnings(history):
        # A deleted project takes no later edit, so a fork in which nothing was lost may stay.
        is_deleted = any(
            r.public.deleted and i in warning.detail for i, r in history.projects.items()
        )
        assert is_deleted, f"all is repaired, but a reader is told: {warning.detail}"
    report = history.report(USER.key)
    for project in report.projects:
        for entry in (project, *project.deployments):
            assert not entry.unknown_fields, f"{entry.id} has unknown fields"
