"""Set a project's environment variable on a live node, whoever else is writing.

USER_PRIVATE_KEY=... python edit_on_node.py NODE_URL PROJECT_ID NAME VALUE
"""

import os
import sys

from aleph_http import run

from stasho_wire import Editor, NodeFetch, NodeWrite, StashoWireError, WalletKey

if len(sys.argv) != 5 or "USER_PRIVATE_KEY" not in os.environ:
    sys.exit(__doc__)
node_url, project_id, name, value = sys.argv[1:]

try:
    wallet = WalletKey.from_hex(os.environ["USER_PRIVATE_KEY"])
    run(fetch := NodeFetch(wallet.address), node_url)
    editor = Editor(fetch.history(), wallet)
    editor.set_env(project_id, {name: value})
except StashoWireError as error:
    sys.exit(str(error))

run(write := NodeWrite(editor, wallet), node_url)
if not write.all_processed:
    sys.exit(f"{write.outcomes[0].status}: {write.outcomes[0].reason}")
print(f"{name} is set")
