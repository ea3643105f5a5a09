#!/usr/bin/env bash
# Give what `env` writes to the real Next.js, Vite, Node, Bun, dotenv, Docker, systemd and
# direnv, and to Compose if it is installed.
source "$(dirname "$0")/check_common.sh"

need docker docker.io  # only its client, so no engine need run
need direnv direnv
need '/usr/lib/*/systemd/libsystemd-shared-*.so' libsystemd-shared
cd "$root"
(cd tests/readers && npm ci --no-audit --no-fund --silent)
"$python" -m pytest -q -p no:cacheprovider tests/readers/check_env.py
