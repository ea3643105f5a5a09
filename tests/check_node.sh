#!/usr/bin/env bash
# Hold this library and the Node adapter to the vectors, and to each other.
# It needs `npm ci` in tests/js.
source "$(dirname "$0")/check_common.sh"
cd "$root"
conformance() { "$python" -m stasho_wire conformance "$@"; }

node tests/js/vectors/generate.mjs --check
conformance cases | node tests/js/adapter.mjs | conformance check
"$python" -m tests.conformance.write_fresh | node tests/js/open-fresh.mjs

node tests/js/generated/write.mjs 0 1000 >"$scratch/histories.jsonl"
node tests/js/adapter.mjs <"$scratch/histories.jsonl" >"$scratch/answers.jsonl"
"$python" -m tests.conformance.compare_reports "$scratch/histories.jsonl" "$scratch/answers.jsonl"
