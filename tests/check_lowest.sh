#!/usr/bin/env bash
# Run the tests on the lowest version that pyproject.toml allows of each library that users get.
source "$(dirname "$0")/check_common.sh"

new_venv
uv pip compile "$root/pyproject.toml" --python venv --extra nextgraph --extra constant-time \
    --resolution lowest-direct --no-deps --no-annotate --no-header | tee lowest.txt
add --constraints lowest.txt --editable "$root[dev]"
run_tests

add --constraints lowest.txt --editable "$root[constant-time]"
run_tests tests/primitives/test_curve.py

# pydantic's way of building models changed in each of these.
for version in 2.12 2.13; do
    add "pydantic==$version.*"
    run_tests tests/test_dumps.py tests/test_models.py tests/test_sharing.py
done
