#!/usr/bin/env bash
# Run docs/examples/nara_join.py as four naras, around a mosquitto broker on loopback.
source "$(dirname "$0")/check_common.sh"

PATH="$PATH:/usr/sbin"
if ! command -v mosquitto >/dev/null; then
    if [ "$(id -u)" != 0 ]; then
        echo "this check needs the mosquitto broker: apt-get install mosquitto" >&2
        exit 1
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends mosquitto
fi

cd "$root"
"$python" -m tests.nara.join "$scratch"
