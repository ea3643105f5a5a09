# What the check_*.sh scripts share. Each takes the development environment's Python as $1.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r "$root/test-vectors/sample" "$scratch"
cd "$scratch"

# Asked to resolve for another Python, uv would otherwise download that interpreter.
uv() { "$python" -m uv --quiet --no-python-downloads "$@"; }

# Start again with an empty environment in ./venv, which `add` installs into.
new_venv() { rm -rf venv && uv venv --python "$python" venv; }
add() { uv pip install --python venv "$@"; }

# Install what Python 3.14 gets, on whichever Python this is. Options go to `uv pip compile`.
add_as_on_3_14() {
    uv pip compile "$root/pyproject.toml" --python-version 3.14 "$@" >pins.txt
    add --no-deps --requirements pins.txt "$root"
    venv/bin/python -c '
from importlib.util import find_spec
assert not find_spec("coincurve") and not find_spec("ecies")'
}

# The command at $1 recovers the sample, and answers every vector rightly.
check_command() {
    "$1" recover sample/export.ndjson --key-file sample/wallet.key 2>recover.log |
        grep -v recoveredAt | diff - <(grep -v recoveredAt sample/report.json) ||
        { cat recover.log; return 1; }
    "$1" conformance cases | "$1" conformance answer | "$1" conformance check | tail -n 1
}

# Run tests in ./venv. Its commands go first on the PATH.
run_tests() { (cd "$root" && PATH="$scratch/venv/bin:$PATH" pytest -q -p no:cacheprovider "$@"); }
