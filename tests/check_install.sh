#!/usr/bin/env bash
# Install with pip from a wheel, from a git URL, and from a clone that can hold no symbolic link.
source "$(dirname "$0")/check_common.sh"

"$python" -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
git clone --quiet --config core.symlinks=false --config core.autocrlf=true "$root" as-on-windows

"$python" -m venv venv
for source in dist/*.whl "git+file://$root" "--editable=./as-on-windows"; do
    venv/bin/pip install --quiet "$source"
    check_command venv/bin/stasho-wire
    venv/bin/python -c '
from importlib.resources import files
assert (files("stasho_wire") / "py.typed").is_file()'
    venv/bin/pip uninstall --quiet --yes stasho-wire
    echo "works when installed from $source"
done
