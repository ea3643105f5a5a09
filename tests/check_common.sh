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

# Have the file or command $1, which is in the Debian package $2.
need() {
    if compgen -G "$1" >/dev/null || command -v "$1" >/dev/null; then return; fi
    if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
        echo "This check needs $1: install the Debian package $2, or its like." >&2
        exit 1
    fi
    # Checks run side by side, and only one apt-get can run at a time.
    flock "${TMPDIR:-/tmp}/stasho-wire-apt.lock" bash -ec '
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$0" >/dev/null' "$2"
}

# Start again with an empty environment in ./venv, which `add` installs into.
new_venv() { rm -rf venv && uv venv --python "$python" venv; }
add() { uv pip install --python venv "$@"; }

# Install the libraries that Python 3.14 gets, in the versions that this Python gets, since a newer
# one may not run here. Options go to `uv pip compile`.
add_as_on_3_14() {
    uv pip compile "$root/pyproject.toml" --python venv "$@" >pins.txt
    uv pip compile "$root/pyproject.toml" --python-version 3.14 --no-deps "$@" |
        sed 's/==.*//' >names.txt
    add --constraints pins.txt --requirements names.txt
    add --no-deps "$root"
    venv/bin/python -c '
from importlib.util import find_spec
assert not find_spec("coincurve") and not find_spec("ecies")'
}

# The command at $1 recovers the sample, has its page and every vector, and its cryptography works.
# The suite runs the other vectors, whose answers do not depend on how the package was installed.
check_command() {
    "$1" recover sample/export.ndjson --key-file sample/wallet.key >report.json 2>recover.log ||
        { cat recover.log; return 1; }
    "$python" -c '
from stasho_wire import Report
found, stored = (Report.parse(open(p, "rb").read()) for p in ("report.json", "sample/report.json"))
assert found.complete and found.projects == stored.projects'
    "$1" sign-page 2>/dev/null | grep -c personal_sign >/dev/null
    diff <("$1" conformance cases | sha256sum) <("$python" -m stasho_wire conformance cases | sha256sum)
    "$1" conformance cases --level primitives | "$1" conformance answer |
        "$1" conformance check --level primitives | tail -n 1
}

# Run tests in ./venv. Its commands go first on the PATH.
run_tests() { (cd "$root" && PATH="$scratch/venv/bin:$PATH" pytest -q -p no:cacheprovider "$@"); }
