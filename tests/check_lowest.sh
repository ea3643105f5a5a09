#!/usr/bin/env bash
# Run the tests on the lowest version that pyproject.toml allows of each library that users get.
source "$(dirname "$0")/check_common.sh"

new_venv
uv pip compile "$root/pyproject.toml" --python venv --extra nextgraph \
    --resolution lowest-direct --no-deps --no-annotate --no-header | tee lowest.txt
add --constraints lowest.txt --editable "$root[dev]"
# These try the project's own rules many times over, through calls that the other tests make too.
run_tests --ignore tests/properties --ignore tests/conformance --ignore tests/nara/test_simulation.py

# pydantic's way of building models changed in each of these.
for version in 2.12 2.13; do
    add "pydantic==$version.*"
    run_tests tests/test_dumps.py tests/test_models.py tests/test_sharing.py
done
