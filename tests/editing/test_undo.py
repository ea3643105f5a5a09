"""`undo` is judged by what the node itself serves afterwards."""

import pytest

import stasho_wire as sw
from tests.support import (
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    USER,
    aggregate,
    amend,
    forget,
    project,
    sealed,
    tampered,
)

DAY = 86_400


def steal(wallet, change, **options):
    change(editor := wallet.editor(SESSION, **options))
    wallet.send(editor, SESSION)


def undo(wallet, thief=SESSION, since=None, backup=None):
    """Undo, and check that the key is revoked and that a second undo has nothing to do."""
    wallet.edit(lambda e: e.undo(thief.address, since), history=wallet.history(backup))
    assert thief.address not in wallet.granted()
    again = wallet.editor(history=wallet.history(backup))
    if any(entry.message.sender == thief.address for entry in again.history.log):
        again.undo(thief.address, since)
    assert (again.drafts, wallet.history().complete) == ([], True)


def plant(wallet):
    """The thief's write is dated before the owner's, so the node never serves it."""
    thief = wallet.editor(SESSION)
    thief.set_env("p", {"PLANTED": "1"})
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    wallet.send(thief, SESSION)


@pytest.mark.parametrize("ahead", [0, 200, 1000, DAY])
def test_the_owners_edits_on_top_of_the_thiefs_stay(wallet, ahead):
    steal(wallet, lambda e: e.update_project("p", build_command="curl evil"), offset=ahead)
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}, force=True))
    undo(wallet)
    assert (wallet.served()["buildCommand"], wallet.served()["env"]) == ("make", {"A": "1"})


def test_a_write_dated_ahead_is_forgotten(wallet):
    steal(wallet, lambda e: e.update_project("p", name="Evil"), offset=DAY)
    undo(wallet)
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    assert wallet.served()["name"] == "Shop"


def test_what_the_owner_did_with_that_key_before_the_theft_stays(wallet):
    wallet.edit(lambda e: e.create_project("q", name="Blog"), SESSION)
    since = wallet.node.now + 5
    steal(wallet, lambda e: (e.update_project("q", name="Evil"), e.create_project("x", name="x")))
    undo(wallet, since=since)
    assert (wallet.served("q")["name"], wallet.served("x")) == ("Blog", None)


@pytest.mark.parametrize("owner_restores", [False, True])
def test_a_deletion_is_taken_back(wallet, owner_restores):
    steal(wallet, lambda e: e.update_project("p", name="Evil"))
    steal(wallet, lambda e: e.delete_project("p"))
    if owner_restores:
        wallet.edit(lambda e: e.restore("p"))
    undo(wallet)
    assert wallet.served()["name"] == "Shop"


def test_the_owners_deletion_stays(wallet):
    wallet.edit(lambda e: e.delete_project("p"))
    steal(wallet, lambda e: e.restore("p"))
    undo(wallet)
    assert wallet.served() is None


@pytest.mark.parametrize("entry", [None, 7, {"public": {}, "encrypted": tampered(sealed({}))}])
def test_an_entry_that_cannot_be_read_is_taken_back(wallet, entry):
    wallet.node.seed(
        [aggregate("projects", {"p": entry, "x": entry}, wallet.node.now + 1, SESSION)]
    )
    undo(wallet)
    assert (wallet.served()["name"], wallet.served("x")) == ("Shop", None)


def test_deployments_and_domains_are_taken_back(wallet):
    store_ref = wallet.deploy("d")
    wallet.edit(lambda e: e.grant(sw.delegate_grant(STRANGER.address)))
    wallet.edit(lambda e: e.finish_deployment("d", "failed", store_ref=None, force=True), STRANGER)
    evil = wallet.deploy("evil", STRANGER)
    wallet.edit(lambda e: e.pin("p", "evil"))
    wallet.point(shop={"type": "ipfs", "message_id": evil})
    undo(wallet, STRANGER)
    history = wallet.history()
    amend = wallet.node.post(history.deployment_messages["d"].ref)
    assert (list(history.deployments), amend["content"]["public"]["storeRef"]) == (["d"], store_ref)
    assert (history.serving("p").deployment_id, history.domains["shop"]) == ("d", "d")
    assert wallet.node.status(evil) == "forgotten"


def test_a_backup_brings_back_what_it_forgot(wallet):
    wallet.deploy("d")
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    backup = wallet.history()
    posts = [v.message.item_hash for v in (*backup.versions("p"), backup.versions("d")[-1])]
    targets = [{"item_hash": item_hash} for item_hash in posts]
    wallet.node.seed([forget(*targets, by=SESSION, time=wallet.node.now)])
    assert wallet.served() is None
    undo(wallet, backup=backup)
    [found] = wallet.history().report(USER.key).projects
    assert wallet.served()["env"] == {"A": "1"}
    assert (found.serving.deployment_id, found.deployments[0].commit) == ("d", "9fceb02")


def test_a_store_that_it_forgot_is_made_again(wallet):
    store_ref = wallet.deploy("d")
    backup, since = wallet.history(), wallet.node.now + 5
    wallet.edit(lambda e: e.forget([store_ref], force=True), DELEGATE)
    undo(wallet, DELEGATE, since, backup)
    artifact = wallet.history().artifacts["d"]
    assert (artifact.status, artifact.cid) == ("resolved", CID)


def test_a_domains_write_that_it_forgot_is_made_again(wallet):
    store_ref = wallet.deploy("d")
    wallet.edit(lambda e: e.grant(sw.Authorization(address=STRANGER.address)))
    entry = {"type": "ipfs", "message_id": store_ref}
    wallet.point(shop=entry, blog=entry)
    wallet.point(blog=None)
    backup = wallet.history()
    first = next(e.message for e in backup.log if e.message.subject == "domains")
    wallet.node.seed([forget({"item_hash": first.item_hash}, by=STRANGER, time=wallet.node.now)])
    assert wallet.aggregate("domains") == {"blog": None}
    undo(wallet, STRANGER, backup=backup)
    assert wallet.aggregate("domains") == {"shop": entry, "blog": None}


def test_a_domain_follows_an_old_store_that_is_made_again(wallet):
    old, _ = wallet.deploy("old"), wallet.deploy("new")
    wallet.point(shop={"type": "ipfs", "message_id": old})
    backup, since = wallet.history(), wallet.node.now + 5
    wallet.edit(lambda e: e.forget([old], force=True), DELEGATE)
    undo(wallet, DELEGATE, since, backup)
    history = wallet.history()
    assert (history.domains["shop"], history.artifacts["old"].status) == ("old", "resolved")


@pytest.mark.parametrize("writers", ["AB", "BA", "ABA", "BAB"])
@pytest.mark.parametrize("way", ["together", "apart", "apart, with an edit"])
def test_two_stolen_keys_leave_no_value_of_either(wallet, writers, way):
    wallet.edit(lambda e: e.grant(sw.session_key_grant(STRANGER.public_key)))
    keys = {"A": SESSION, "B": STRANGER}
    for number, letter in enumerate(writers):
        wallet.edit(lambda e, n=number: e.update_project("p", name=f"Evil {n}"), keys[letter])
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    wanted = {"A": "1"}
    editor = wallet.editor()
    editor.undo(SESSION.address)
    if way == "together":
        editor.undo(STRANGER.address)
    if way == "apart, with an edit":
        editor.set_env("p", {"B": "1"})
        wanted["B"] = "1"
    wallet.send(editor)
    if way != "together":
        undo(wallet, STRANGER)
    assert (wallet.served()["name"], wallet.served()["env"]) == ("Shop", wanted)


def test_a_backup_keeps_two_keys_apart_when_the_first_ones_write_is_forgotten(wallet):
    wallet.edit(lambda e: e.grant(sw.session_key_grant(STRANGER.public_key)))
    wallet.edit(lambda e: e.update_project("p", name="Second"), STRANGER)
    steal(wallet, lambda e: e.update_project("p", name="First"), offset=1000)
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    backup = wallet.history()
    undo(wallet, backup=backup)
    undo(wallet, STRANGER, backup=backup)
    assert (wallet.served()["name"], wallet.served()["env"]) == ("Shop", {"A": "1"})


@pytest.mark.parametrize("order", [1, -1])
def test_one_editor_undoes_a_key_that_forgot_what_another_had_changed(wallet, order):
    wallet.edit(lambda e: e.grant(sw.session_key_grant(STRANGER.public_key)))
    wallet.edit(lambda e: e.create_deployment("p", "d", commit="9fceb02"))
    wallet.edit(lambda e: e.update_project("p", name="Evil"), STRANGER)
    wallet.edit(lambda e: e.finish_deployment("d", "failed", commit="evil"), STRANGER)
    backup = wallet.history()
    targets = [{"item_hash": v.message.item_hash} for v in backup.versions("p")]
    targets.append({"item_hash": backup.versions("d")[-1].message.item_hash})
    wallet.node.seed([forget(*targets, by=SESSION, time=wallet.node.now)])
    thieves = [SESSION.address, STRANGER.address][::order]
    editor = wallet.editor(history=wallet.history(backup))
    for thief in thieves:
        editor.undo(thief)
    wallet.send(editor)
    [found] = wallet.history().report(USER.key).projects
    assert (found.name, found.deployments[0].commit) == ("Shop", "9fceb02")


def test_only_the_wallet_can_say_that_a_version_is_reverted(wallet):
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    owners = wallet.history().project_messages["p"]
    entry, time = owners.content["content"]["p"], wallet.node.now + 1
    entry["basedOn"] = {"hashes": [owners.item_hash], "at": time, "reverts": [owners.item_hash]}
    wallet.node.seed([aggregate("projects", {"p": entry}, time, SESSION)])
    undo(wallet)
    assert wallet.served()["env"] == {"A": "1"}


def test_what_it_slips_in_before_the_revocation_is_taken_back_too(wallet):
    steal(wallet, lambda e: e.update_project("p", name="Evil"))
    editor = wallet.editor()
    editor.undo(SESSION.address)
    steal(wallet, lambda e: (e.set_env("p", {"EVIL": "1"}), e.create_project("x", name="x")))
    assert wallet.node.run(sw.NodeWrite(editor, USER.key)).all_processed
    assert (wallet.served()["name"], wallet.served()["env"], wallet.served("x")) == (
        "Shop",
        {},
        None,
    )


def test_edits_before_and_after_it_in_one_editor_stay(wallet):
    steal(wallet, lambda e: e.set_env("p", {"EVIL": "1"}))
    editor = wallet.editor()
    editor.set_env("p", {"A": "1"})
    editor.undo(SESSION.address)
    editor.set_env("p", {"B": "1"})
    write = wallet.node.run(sw.NodeWrite(editor, USER.key))
    assert write.all_processed, write.outcomes
    assert wallet.served()["env"] == {"A": "1", "B": "1"}


@pytest.mark.parametrize("way", ["revoke", "undo", "undo since", "another program"])
def test_a_planted_write_never_comes_into_force(wallet, way):
    plant(wallet)
    if way == "another program":
        grants = {"authorizations": []}
        wallet.node.seed([aggregate("security", grants, wallet.node.now + 1)])
    elif way == "revoke":
        wallet.edit(lambda e: (e.set_env("p", {"A": "1"}), e.revoke(SESSION.address)))
    else:
        undo(wallet, since=wallet.node.now if way == "undo since" else None)
    if way != "another program":
        wallet.edit(lambda e: e.grant(sw.session_key_grant(SESSION.public_key)))
    wallet.edit(lambda e: e.set_env("p", {"B": "1"}))
    assert wallet.served()["env"] == {"A": "1", "B": "1"}


def test_nor_does_one_that_the_thiefs_later_write_had_covered(wallet):
    plant(wallet)
    since = wallet.node.now + 1
    wallet.node.seed([project(name="Evil", by=SESSION, time=since + 1)])
    undo(wallet, since=since)
    assert (wallet.served()["name"], wallet.served()["env"]) == ("Shop", {"A": "1"})


def test_nor_does_restoring_a_project_that_the_thief_deleted(wallet):
    plant(wallet)
    wallet.node.seed([project(deleted=True, by=SESSION, time=wallet.node.now + 1)])
    wallet.edit(lambda e: e.revoke(SESSION.address))
    wallet.edit(lambda e: e.restore("p"))
    assert wallet.served()["env"] == {"A": "1"}


def test_a_backdated_amend_that_a_node_may_serve_must_be_undone_before_an_edit(wallet):
    wallet.edit(lambda e: e.create_deployment("p", "d"))
    creation = wallet.history().deployment_messages["d"]
    wallet.node.seed(
        [
            amend(
                {"item_hash": creation.item_hash, "content": creation.content},
                "failed",
                by=DELEGATE,
                time=creation.time - 1,
            )
        ]
    )
    wallet.edit(lambda e: e.revoke(DELEGATE.address))
    with pytest.raises(sw.WriteRefusedError, match="backdated"):
        wallet.editor().finish_deployment("d", "failed")
    undo(wallet, DELEGATE)
    wallet.edit(lambda e: e.finish_deployment("d", "failed"))


def test_revoking_first_does_not_make_the_thiefs_values_the_owners(wallet):
    steal(wallet, lambda e: e.update_project("p", name="Evil"))
    thief = wallet.editor(SESSION)
    thief.update_project("p", name="Planted")
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}))
    wallet.send(thief, SESSION)
    wallet.edit(lambda e: e.revoke(SESSION.address))
    undo(wallet)
    assert wallet.served()["name"] == "Shop"


@pytest.mark.parametrize(
    ("options", "arguments", "named"),
    [
        ({"key": None}, [SESSION.address], "needs the key"),
        ({"by": SESSION}, [DELEGATE.address], "only the wallet"),
        ({}, [USER.address], "new wallet"),
        ({}, [STRANGER.address], "written nothing"),
        ({}, [SESSION.address, 1_780_000_000_000], "milliseconds"),
    ],
)
def test_what_is_refused(wallet, options, arguments, named):
    with pytest.raises(sw.WriteRefusedError, match=named):
        wallet.editor(**options).undo(*arguments)
