"""Set a project's environment variable on a live node, and check that it took effect.

USER_PRIVATE_KEY=... python edit_on_node.py NODE_URL PROJECT_ID NAME VALUE
"""

import os
import sys

from aleph_http import run

from stasho_wire import Broadcast, Editor, History, NodeFetch, StashoWireError, WalletKey

if len(sys.argv) != 5 or "USER_PRIVATE_KEY" not in os.environ:
    sys.exit(__doc__)
node_url, project_id, name, value = sys.argv[1:]


def fetched(address: str) -> History:
    """The wallet's state as the node has it now."""
    run(fetch := NodeFetch(address), node_url)
    if not fetch.reached:
        sys.exit(f"{node_url} cannot be reached")
    return fetch.history()


try:
    wallet = WalletKey.from_hex(os.environ["USER_PRIVATE_KEY"])
    editor = Editor(fetched(wallet.address), wallet)
    editor.set_env(project_id, {name: value})
except StashoWireError as error:
    sys.exit(str(error))

[message] = [draft.sign(wallet) for draft in editor.drafts]
run(broadcast := Broadcast([message]), node_url)
if not broadcast.all_processed:
    sys.exit(f"{broadcast.outcomes[0].status}: {broadcast.outcomes[0].reason}")

if fetched(wallet.address).project_messages[project_id].item_hash != message.item_hash:
    sys.exit("the node took the edit, but another write to the project is newer")
print(f"{name} is set")
