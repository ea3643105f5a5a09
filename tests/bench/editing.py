"""An edit costs the same however many came before it."""

import stasho_wire as sw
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
    "set a variable": lambda editor, number: editor.set_env(FIRST, {"A": str(number)}),
    "create a project": lambda editor, number: editor.create_project(name="site"),
    "deploy and pin": lambda editor, number: editor.pin(FIRST, deploy(editor, number)),
    "deploy and delete": deploy_and_delete,
    "rotate a session key": rotate,
    "store and forget": lambda editor, number: editor.forget([editor.store(CID)]),
}


def figures():
    held = sw.read_history(b"".join(history(0)), WALLET.address)

    def editing(edit, count, times):
        def run():
            for _ in range(times):
                editor = sw.Editor(held, WALLET, clock=lambda: T0 + 60)
                for number in range(count):
                    edit(editor, number)

        return run

    for name, edit in EDITS.items():
        many, ten_few = cpu_seconds(editing(edit, 1000, 1), editing(edit, 100, 10), rounds=3)
        note = f"{many:.2f} ms each"
        yield Figure(f"ten times the edits: {name}", 10 * many / ten_few, at_most=12, note=note)
