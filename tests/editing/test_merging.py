"""Writes that cross, by writers that die before they check. The next edit repairs the record."""

import pytest

import stasho_wire as sw
from tests.support import CID, DELEGATE, SESSION, STRANGER, USER, project

NEW_KEY = sw.delegate_grant(STRANGER.address)


def cross(wallet, *changes, by=USER):
    """Make each change on the same history, dated in this order, and send them all."""
    history = wallet.history()
    editors = [wallet.editor(by, history=history) for _ in changes]
    for editor, change in zip(editors, changes, strict=True):
        change(editor)
        wallet.send(editor, by)


def link_of(draft):
    body = draft.content["content"]
    return body.get("p", body)["basedOn"]


def test_every_write_names_the_versions_that_it_was_made_from(wallet):
    history = wallet.history()
    editor = wallet.editor()
    editor.set_env("p", {"A": "1"})
    editor.grant(NEW_KEY)
    editor.finish_deployment(editor.create_deployment("p"), "failed")
    update, grants, creation, amend = editor.drafts
    bases = history.project_messages["p"], history.security_message, creation
    for draft, base in zip((update, grants, amend), bases, strict=True):
        assert link_of(draft) == {"hashes": [base.item_hash], "at": draft.content["time"]}
    wallet.send(editor)
    assert "basedOn" not in wallet.history().report(USER.key).to_json()


def test_any_later_edit_repairs_a_fork(wallet):
    cross(wallet, lambda e: e.set_env("p", {"A": "1"}), lambda e: e.set_env("p", {"B": "2"}))
    assert (wallet.served()["env"], wallet.warnings()) == ({"B": "2"}, {"EDIT_OVERWRITTEN"})
    wallet.edit(lambda e: e.update_project("p", name="Store"))
    assert (wallet.served()["env"], wallet.warnings()) == ({"A": "1", "B": "2"}, set())


def test_an_overwritten_edit_is_not_forgotten_before_it_is_brought_back(wallet):
    cross(wallet, lambda e: e.set_env("p", {"A": "1"}), lambda e: e.set_env("p", {"B": "2"}))
    older = [version.message for version in wallet.history().versions("p")[1:]]
    with pytest.raises(sw.WriteRefusedError, match="overwritten"):
        wallet.editor().forget(older)
    wallet.edit(lambda e: (e.update_project("p"), e.forget(older)))
    assert wallet.served()["env"] == {"A": "1", "B": "2"}


def test_only_a_write_with_no_change_of_its_own_is_marked_as_a_merge(wallet):
    cross(wallet, lambda e: e.set_env("p", {"A": "1"}), lambda e: e.set_env("p", {"B": "2"}))
    editor = wallet.editor()
    editor.update_project("p")
    assert (link_of(editor.drafts[0])["merge"], len(link_of(editor.drafts[0])["hashes"])) == (
        True,
        2,
    )
    editor.set_env("p", {"C": "3"})
    assert "merge" not in link_of(editor.drafts[0])


def test_an_editor_with_no_key_leaves_the_fork_to_one_that_has_it(wallet):
    cross(wallet, lambda e: e.set_env("p", {"A": "1"}), lambda e: e.set_env("p", {"B": "2"}))
    wallet.edit(lambda e: e.update_project("p", framework="vite"), key=None)
    assert wallet.warnings() == {"EDIT_OVERWRITTEN"}
    wallet.edit(lambda e: e.update_project("p"))
    assert (wallet.served()["env"], wallet.served()["framework"]) == ({"A": "1", "B": "2"}, "vite")


def test_two_tabs_that_each_add_a_domain_both_keep_it(wallet):
    wallet.edit(lambda e: e.update_project("p", custom_domains=["old.example", "kept.example"]))
    stale = wallet.history()
    wallet.edit(lambda e: e.update_project("p", custom_domains=["kept.example", "a.example"]))
    domains = ["old.example", "kept.example", "b.example"]
    wallet.edit(lambda e: e.update_project("p", custom_domains=domains), history=stale)
    assert set(wallet.served()["customDomains"]) == {"kept.example", "a.example", "b.example"}


def test_a_list_does_not_remove_an_overwritten_entry_that_its_caller_never_saw(wallet):
    cross(
        wallet,
        lambda e: e.update_project("p", custom_domains=["overwritten"]),
        lambda e: e.update_project("p", custom_domains=["shown", "unwanted"]),
    )
    editor = wallet.editor()
    editor.update_project("p", custom_domains=["shown", "brief"])
    editor.update_project("p", custom_domains=["shown", "new"])
    wallet.send(editor)
    assert set(wallet.served()["customDomains"]) == {"overwritten", "shown", "new"}


def test_a_list_is_written_in_the_order_given(wallet):
    wallet.edit(lambda e: e.update_project("p", custom_domains=["a", "b"]))
    wallet.edit(lambda e: e.update_project("p", custom_domains=["c", "b", "a"]))
    assert wallet.served()["customDomains"] == ["c", "b", "a"]


@pytest.mark.parametrize("order", [1, -1])
def test_failed_never_replaces_a_live_that_it_had_not_seen(wallet, order):
    wallet.edit(lambda e: e.create_deployment("p", "d", commit="9fceb02"), DELEGATE)
    store_ref = wallet.edit(lambda e: e.store(CID), DELEGATE)
    live = lambda e: e.finish_deployment("d", "live", store_ref=store_ref)  # noqa: E731
    first, second = [live, lambda e: e.finish_deployment("d", "failed")][::order]
    stale = wallet.history()
    wallet.edit(first, DELEGATE)
    second(editor := wallet.editor(DELEGATE, history=stale))
    wallet.send(editor, DELEGATE)
    write = wallet.node.run(sw.NodeWrite(editor, DELEGATE.key))
    assert write.all_processed == (second is live)
    assert write.history().deployments["d"].public.status == "live"


def test_a_grant_that_crossed_a_grant_and_its_revocation_is_void(wallet):
    slow = wallet.editor(offset=100)
    slow.grant(sw.Authorization(address=STRANGER.address, types=["POST"]))
    wallet.edit(lambda e: e.grant(NEW_KEY))
    wallet.edit(lambda e: e.revoke(STRANGER.address))
    wallet.send(slow)
    assert wallet.node.run(sw.NodeWrite(slow, USER.key)).outcomes[0].status == "conflict"
    assert STRANGER.address not in wallet.granted()


@pytest.mark.parametrize("is_sent", [False, True])
def test_an_edit_of_a_project_that_was_deleted_and_made_again_is_void(wallet, is_sent):
    slow = wallet.editor(offset=100)
    slow.set_env("p", {"A": "1"})
    wallet.edit(lambda e: e.delete_project("p"))
    wallet.edit(lambda e: e.create_project("p", name="Another"))
    if is_sent:
        wallet.send(slow)
    assert wallet.node.run(sw.NodeWrite(slow, USER.key)).outcomes[0].status == "conflict"
    assert wallet.served()["env"] == {}


def test_another_programs_write_is_never_undone(wallet):
    editor = wallet.editor()
    editor.set_env("p", {"A": "1"})
    wallet.send(editor)
    wallet.node.seed([theirs := project(name="theirs", time=wallet.node.now + 5)])
    write = wallet.node.run(sw.NodeWrite(editor, USER.key))
    assert write.outcomes[0].status == "conflict"
    assert write.history().project_messages["p"].item_hash == theirs["item_hash"]


def test_a_rotation_first_settles_what_the_old_key_left_forked(wallet):
    changes = (lambda e: e.set_env("p", {"A": "1"})), (lambda e: e.set_env("p", {"B": "2"}))
    cross(wallet, *changes, by=SESSION)
    editor = wallet.editor()
    editor.rotate_session_key(SESSION.address, STRANGER.public_key)
    assert [draft.content["key"] for draft in editor.drafts] == ["projects", "security"]
    wallet.send(editor)
    assert (wallet.served()["env"], wallet.warnings()) == ({"A": "1", "B": "2"}, set())


def test_writers_behind_a_fast_clock_do_not_tie(wallet):
    wallet.edit(lambda e: e.set_env("p", {"A": "1"}), offset=600)
    history, dates = wallet.history(), set()
    for _ in range(20):
        editor = sw.Editor(history, USER.key, clock=lambda: wallet.node.now)
        editor.set_env("p", {"A": "2"})
        dates.add(editor.drafts[0].content["time"])
    assert len(dates) >= 19
    assert all(0 < date - history.project_messages["p"].time < 1 for date in dates)


def test_a_hundred_edits_of_a_project_are_one_message_and_few_requests(wallet):
    editor = wallet.editor()
    for number in range(100):
        editor.set_env("p", {f"V{number}": "1"})
    wallet.node.log.clear()
    assert wallet.node.run(sw.NodeWrite(editor, USER.key)).all_processed
    assert (len(editor.drafts), len(wallet.served()["env"])) == (1, 100)
    assert len(wallet.node.log) <= 18


def test_an_editor_can_be_used_again_after_a_write(wallet):
    editor = wallet.editor()
    editor.set_env("p", {"A": "1", "B": "1"})
    assert wallet.node.run(sw.NodeWrite(editor, USER.key)).all_processed
    editor.set_env("p", {"A": None, "C": "1"})
    assert wallet.node.run(sw.NodeWrite(editor, USER.key)).all_processed
    assert wallet.served()["env"] == {"B": "1", "C": "1"}


def test_what_a_node_still_serves_can_be_removed_though_the_merge_lacks_it(wallet):
    cross(
        wallet,
        lambda e: (e.delete_project("p"), e.revoke(DELEGATE.address)),
        lambda e: (e.set_env("p", {"A": "1"}), e.grant(NEW_KEY)),
    )
    assert (wallet.served()["env"], DELEGATE.address in wallet.granted()) == ({"A": "1"}, True)
    wallet.edit(lambda e: (e.delete_project("p"), e.revoke(DELEGATE.address)))
    assert (wallet.served(), wallet.granted()) == (None, {SESSION.address, STRANGER.address})
