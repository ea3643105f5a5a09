#!/usr/bin/env bash
# Run the cryptography's tests on btclib-secp256k1 alone, as Python 3.14 does. The suite holds the
# two bindings equal where both install.
source "$(dirname "$0")/check_common.sh"

new_venv
add_as_on_3_14 --extra dev
run_tests tests/{primitives,signing} tests/test_{bundle,envelope,sharing}.py
