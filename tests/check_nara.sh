#!/usr/bin/env bash
# Run docs/examples/nara_join.py as four naras, around a mosquitto broker on loopback.
source "$(dirname "$0")/check_common.sh"

PATH="$PATH:/usr/sbin"
need mosquitto mosquitto

cd "$root"
"$python" -m tests.nara.join "$scratch"
