#!/usr/bin/env bash
# Install from a built wheel and from a git URL, and run the command outside the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" "$root" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }
cp -r "$root/test-vectors/sample" "$scratch"
cd "$scratch"

for source in dist/*.whl "git+file://$root"; do
    rm -rf venv
    "$python" -m venv venv
    venv/bin/pip install --quiet "$source"
    venv/bin/stasho-wire recover sample/export.ndjson --key-file sample/wallet.key 2>/dev/null |
        grep -v recoveredAt | diff - <(grep -v recoveredAt sample/report.json)
    venv/bin/stasho-wire conformance cases | venv/bin/stasho-wire conformance answer |
        venv/bin/stasho-wire conformance check | tail -n 1
    test -f venv/lib/python*/site-packages/stasho_wire/py.typed
    echo "works when installed from $source"
done
