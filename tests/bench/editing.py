"""An edit costs the same however many came before it."""

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.bench.harness import Figure, cpu_seconds
from tests.bench.history import DELEGATE, T0, WALLET, history

CID = "bafybei" + "a" * 52
FIRST = "proj_000000000000"
SESSIONS = [sw.WalletKey((1000 + number).to_bytes(32)) for number in range(2)]


def deploy(editor, number, project_id=FIRST):
    deployment_id = editor.create_deployment(project_id)
    editor.finish_deployment(deployment_id, "live", store_ref=editor.store(CID))
    return deployment_id


def deploy_and_delete(editor, number):
    deploy(editor, number, project_id := editor.create_project(name="site"))
    editor.delete_project(project_id)


def rotate(editor, number):
    old = SESSIONS[number % 2].address if number else DELEGATE.address
    editor.rotate_session_key(old, SESSIONS[1 - number % 2].public_key)


EDITS = {
    "set a variable": lambda editor, number: editor.set_env(FIRST, {f"V{number}": "1"}),
    "create a project": lambda editor, number: editor.create_project(name="site"),
    "deploy and pin": lambda editor, number: editor.pin(FIRST, deploy(editor, number)),
    "deploy and delete": deploy_and_delete,
    "rotate a session key": rotate,
    "grant": lambda editor, number: editor.grant(sw.delegate_grant(f"0x{number:040x}")),
}


def hundred_edits():
    """The messages and requests that 100 edits of one project take."""
    node = FakeNode()
    editor = sw.Editor(node.run(sw.NodeFetch(WALLET.address)).history(), WALLET)
    editor.create_project(FIRST, name="site")
    editor = sw.Editor(node.run(sw.NodeWrite(editor, WALLET)).history(), WALLET)
    for number in range(100):
        editor.set_env(FIRST, {f"V{number}": "1"})
    node.log.clear()
    assert node.run(sw.NodeWrite(editor, WALLET)).all_processed
    return len(node.messages()) - 1, len(node.log)


def figures():
    messages, requests = hundred_edits()
    yield Figure("100 edits of one project: messages", messages, "", at_most=1)
    yield Figure("100 edits of one project: requests", requests, "", at_most=18)

    held = sw.read_history(b"".join(history(0)), WALLET.address)

    def editing(edit, count, times):
        def run():
            for _ in range(times):
                editor = sw.Editor(held, WALLET, clock=lambda: T0 + 60)
                for number in range(count):
                    edit(editor, number)
                assert editor.drafts

        return run

    for name, edit in EDITS.items():
        many, ten_few = cpu_seconds(editing(edit, 1000, 1), editing(edit, 100, 10), rounds=3)
        note = f"{many:.2f} ms each"
        yield Figure(f"ten times the edits: {name}", 10 * many / ten_few, at_most=12, note=note)
