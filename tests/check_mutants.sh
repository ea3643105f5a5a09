#!/usr/bin/env bash
# Mutate the Node adapter's rules. The cases must catch 95% of the mutants that change a report.
# It needs `npm ci` in tests/js. Further arguments go to tests/js/mutants/run.mjs.
source "$(dirname "$0")/check_common.sh"

node "$root/tests/js/generated/write.mjs" 0 400 >histories.jsonl
node "$root/tests/js/mutants/run.mjs" histories.jsonl "${@:2}"
