#!/usr/bin/env bash
# On the oldest and the newest Pythons, everything that `make demo` and `make test` install has a wheel.
source "$(dirname "$0")/check_common.sh"

resolve() {
    uv pip compile "$root/pyproject.toml" --extra dev --only-binary :all: \
        --python-version "$1" --python-platform "$2" >/dev/null
    echo "wheels resolve for Python $1 on $2"
}

# Each of these mostly waits on the network, so they run side by side.
started=()
for version in 3.11 3.14 3.15; do
    for platform in {x86_64,aarch64}-manylinux_2_28 {x86_64,aarch64}-apple-darwin windows; do
        resolve "$version" "$platform" &
        started+=($!)
    done
done
for job in "${started[@]}"; do wait "$job"; done
