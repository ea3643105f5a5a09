#!/usr/bin/env bash
# Run on btclib-secp256k1 alone, as Python 3.14 does. Then hold it equal to coincurve.
source "$(dirname "$0")/check_common.sh"

new_venv
add_as_on_3_14
uv pip uninstall --python venv safe-pysha3  # as on macOS and Windows
check_command venv/bin/stasho-wire
echo "works with no coincurve, eciespy or safe-pysha3"

add_as_on_3_14 --extra dev
run_tests tests/{primitives,signing} tests/test_{bundle,envelope,sharing}.py

if venv/bin/python -c 'import sys; sys.exit(sys.version_info >= (3, 14))'; then
    add "$root"
    # Without both, the comparison would skip, and so pass.
    venv/bin/python -c 'import btclib_secp256k1, coincurve'
    run_tests tests/primitives/test_curve.py tests/test_envelope.py
else
    echo "the bindings were not compared, because coincurve needs Python 3.13 or older"
fi
