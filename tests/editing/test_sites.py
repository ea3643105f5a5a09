"""No edit takes a site down unasked, and domains follow what a project serves."""

import hashlib

import pytest

import stasho_wire as sw
from tests.support import DELEGATE, SESSION, USER

ARCHIVE = b"a .tar.gz"


def assert_harmful(editor, edit):
    """The edit is refused and leaves no trace, and force overrides that."""
    before = editor.drafts
    with pytest.raises(sw.WriteRefusedError) as refused:
        edit()
    assert (refused.value.code, editor.drafts) == ("harmful", before)
    edit(force=True)
    assert editor.drafts != before


def entry(store_ref):
    return {"type": "ipfs", "message_id": store_ref, "options": {"catch_all_path": "/404.html"}}


@pytest.mark.parametrize("served_by", ["project", "pin", "domain"])
def test_a_store_that_is_served_is_not_forgotten(wallet, served_by):
    old, new = wallet.deploy("old"), wallet.deploy("new")
    if served_by == "pin":
        wallet.edit(lambda e: e.pin("p", "old"))
    if served_by == "domain":
        wallet.point(shop=entry(old))
    editor, target = wallet.editor(), new if served_by == "project" else old
    assert_harmful(editor, lambda **force: editor.forget([target], **force))


def test_the_only_live_deployment_is_not_forgotten(wallet):
    wallet.deploy("d")
    editor = wallet.editor()
    amend = editor.history.deployment_messages["d"]
    assert_harmful(editor, lambda **force: editor.forget([amend], **force))


def test_nor_does_it_fail(wallet):
    wallet.deploy("d")
    editor = wallet.editor()
    assert_harmful(editor, lambda **f: editor.finish_deployment("d", "failed", store_ref=None, **f))


def test_unpinning_onto_files_that_are_gone(wallet):
    wallet.deploy("old")
    new = wallet.deploy("new")
    wallet.edit(lambda e: (e.pin("p", "old"), e.forget([new])))
    editor = wallet.editor()
    assert_harmful(editor, lambda **force: editor.unpin("p", **force))


@pytest.mark.parametrize("mistake", ["store_ref", "bundle_hash", "no bundle_hash"])
def test_nothing_goes_live_that_cannot_be_opened(wallet, mistake):
    editor = wallet.editor(DELEGATE)
    editor.create_deployment("p", "d")
    sealed = hashlib.sha256(sw.seal_bundle(ARCHIVE, editor.recipients)).hexdigest()
    fields = {"store_ref": editor.store(sealed), "bundle_hash": sealed}
    fields |= {
        "store_ref": {"store_ref": sealed},
        "bundle_hash": {"bundle_hash": hashlib.sha256(ARCHIVE).hexdigest()},
        "no bundle_hash": {"bundle_hash": None},
    }[mistake]
    assert_harmful(editor, lambda **force: editor.finish_deployment("d", "live", **fields, **force))


def test_an_archive_that_was_not_sealed_is_not_uploaded_to_go_live(wallet):
    editor = wallet.editor(DELEGATE)
    store_ref = editor.store(hashlib.sha256(ARCHIVE).hexdigest())
    sw.NodeWrite(editor, DELEGATE.key, files=[ARCHIVE])  # Any file may be stored.
    editor.finish_deployment(editor.create_deployment("p"), "live", store_ref=store_ref)
    with pytest.raises(sw.WriteRefusedError, match="archive=") as refused:
        sw.NodeWrite(editor, DELEGATE.key, files=[ARCHIVE])
    assert refused.value.code == "harmful"


def test_a_finish_with_no_key_blanks_no_field(wallet):
    wallet.edit(lambda e: e.create_deployment("p", "d", commit="9fceb02"), DELEGATE)
    editor = wallet.editor(DELEGATE)
    assert_harmful(editor, lambda **f: editor.finish_deployment("d", "failed", error="x", **f))
    named = {"commit": "9fceb02", "commit_message": None, "branch": None, "actions_run_url": None}
    wallet.edit(lambda e: e.finish_deployment("d", "failed", error="exit 1", **named), DELEGATE)
    found = wallet.history().report(USER.key).find_deployment("d")
    assert (found.commit, found.error) == ("9fceb02", "exit 1")


def test_an_archive_is_sealed_stored_and_uploaded(wallet):
    wallet.edit(lambda e: e.create_deployment("p", "d", commit="9fceb02"), DELEGATE)
    wallet.edit(lambda e: e.finish_deployment("d", "live", archive=ARCHIVE), DELEGATE)
    found = wallet.history().report(USER.key).find_deployment("d")
    _, stored = wallet.node.answer(sw.Request(f"/api/v0/storage/raw/{found.cid}"))
    assert (sw.open_bundle(stored, found.bundle_hash, USER.key), found.commit) == (
        ARCHIVE,
        "9fceb02",
    )


def test_a_write_without_its_file_fails_at_once_and_a_second_run_works(wallet):
    editor = wallet.editor(DELEGATE)
    bundle = sw.seal_bundle(ARCHIVE, editor.recipients)
    digest = hashlib.sha256(bundle).hexdigest()
    editor.create_deployment("p", "d")
    editor.finish_deployment("d", "live", store_ref=editor.store(digest), bundle_hash=digest)
    began = wallet.node.now
    first = wallet.node.run(sw.NodeWrite(editor, DELEGATE.key))
    assert [outcome.status for outcome in first.outcomes] == ["processed", "not_sent", "not_sent"]
    assert wallet.node.now - began < 1
    second = wallet.node.run(sw.NodeWrite(editor, DELEGATE.key, files=[bundle]))
    assert (second.all_processed, second.history().serving("p").deployment_id) == (True, "d")


def test_pruning_keeps_the_newest_and_what_is_served(wallet):
    refs = [wallet.deploy(f"d{number}") for number in range(6)]
    wallet.point(shop=entry(refs[1]))
    wallet.edit(lambda e: e.pin("p", "d0"))
    assert wallet.edit(lambda e: e.forget_artifacts("p", keep=2), DELEGATE) == sorted(refs[2:4])
    kept = [wallet.node.status(ref) == "processed" for ref in refs]
    assert kept == [True, True, False, False, True, True]
    with pytest.raises(sw.WriteRefusedError, match="keep="):
        wallet.editor().forget_artifacts("p")


def test_pruning_spares_a_store_that_was_pinned_meanwhile(wallet):
    old, _ = wallet.deploy("old"), wallet.deploy("new")
    backend = wallet.editor(DELEGATE)
    assert backend.forget_artifacts("p", keep=1) == [old]
    wallet.edit(lambda e: e.pin("p", "old"))
    wallet.node.run(sw.NodeWrite(backend, DELEGATE.key))
    assert wallet.node.status(old) == "processed"


def test_domains_follow_and_keep_their_other_fields(wallet):
    old, new = wallet.deploy("old"), wallet.deploy("new")
    wallet.point(shop=entry(new), other=entry("0" * 64), gone=None)
    wallet.edit(lambda e: e.pin("p", "old"))
    assert wallet.aggregate("domains") == {
        "shop": entry(old),
        "other": entry("0" * 64),
        "gone": None,
    }
    newest = wallet.deploy("newest", USER)
    assert (wallet.aggregate("domains")["shop"], wallet.history().domains["shop"]) == (
        entry(newest),
        "newest",
    )


def test_a_domain_stays_with_files_that_another_project_still_serves(wallet):
    shared = wallet.deploy("d")
    wallet.edit(lambda e: (e.create_project("q", name="Blog"), e.create_deployment("q", "e")))
    wallet.edit(lambda e: e.finish_deployment("e", "live", store_ref=shared))
    wallet.point(shop=entry(shared))
    wallet.deploy("newer", USER, "q")
    wallet.edit(lambda e: e.delete_project("q"))
    assert wallet.history().domains["shop"] == "d"


def test_a_sender_that_may_not_write_domains_leaves_them(wallet):
    _, new = wallet.deploy("old"), wallet.deploy("new")
    wallet.point(shop=entry(new))
    wallet.edit(lambda e: e.pin("p", "old"), SESSION)
    assert wallet.aggregate("domains") == {"shop": entry(new)}


def test_a_second_run_moves_the_domains_that_the_first_did_not_reach(wallet):
    old, new = wallet.deploy("old"), wallet.deploy("new")
    wallet.point(shop=entry(new))
    editor = wallet.editor()
    editor.pin("p", "old")
    wallet.node.seed([editor.drafts[0].sign(USER.key)])
    assert editor.rebased(wallet.history()).drafts[0].content["content"] == {"shop": entry(old)}


def test_files_are_forgotten_only_after_the_pin_that_frees_them(wallet):
    wallet.deploy("old")
    new = wallet.deploy("new")
    editor = wallet.editor()
    editor.pin("p", "old")
    editor.forget([new])
    editor.set_env("p", {"A": "1"})
    assert [draft.type for draft in editor.drafts] == ["AGGREGATE", "FORGET"]


def test_restoring_in_the_editor_that_deleted_keeps_the_files(wallet):
    store_ref = wallet.deploy("d")
    wallet.edit(lambda e: (e.delete_project("p"), e.restore("p")))
    assert (wallet.served()["name"], wallet.node.status(store_ref)) == ("Shop", "processed")
