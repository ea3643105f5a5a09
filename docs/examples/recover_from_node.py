"""Get a wallet's records from a live node.

To save them with no key, for `stasho-wire recover` to open offline:
    python recover_from_node.py NODE_URL ADDRESS FILE
To recover at once, and print the report:
    USER_PRIVATE_KEY=... python recover_from_node.py NODE_URL

It exits 0 if the result is complete, 3 if not, and 20 if the node cannot be reached.
"""

import os
import sys

from aleph_http import run

from stasho_wire import NodeFetch, StashoWireError, read_key

try:
    match sys.argv[1:]:
        case [node_url, address, path]:
            key = None
        case [node_url] if "USER_PRIVATE_KEY" in os.environ:
            key = read_key(os.environ["USER_PRIVATE_KEY"])
            address = key.address
        case _:
            sys.exit(__doc__)
    fetch = NodeFetch(address)
except StashoWireError as error:
    sys.exit(str(error))

run(fetch, node_url)
if not fetch.reached:
    print(f"{node_url} cannot be reached, so nothing was written", file=sys.stderr)
    sys.exit(20)

result = history = fetch.history()
if key:
    result = history.report(key, node_url=node_url)
    sys.stdout.buffer.write(result.to_json().encode() + b"\n")
else:
    try:
        with open(path, "xb") as file:  # "x", so that an earlier backup is never replaced
            file.write(history.export())
    except OSError as error:
        sys.exit(f"cannot write {path}: {error.strerror}")
print(f"{len(result.projects)} projects, {len(result.warnings)} warnings", file=sys.stderr)
for warning in result.warnings[:10]:
    print(f"{warning.code}: {warning.detail}", file=sys.stderr)
sys.exit(0 if result.complete else 3)
