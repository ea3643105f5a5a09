#!/usr/bin/env bash
# Freeze an app and the command with PyInstaller, on each binding, and run them.
source "$(dirname "$0")/check_common.sh"

# It imports only the top of the package, so every name that it uses loads on first use.
cat >app.py <<'PYTHON'
import stasho_wire as sw

names = [getattr(sw, name) for name in sw.__all__]
key = sw.WalletKey.from_hex(open("sample/wallet.key").read())
assert sw.recover(open("sample/export.ndjson", "rb"), key).projects
assert sw.unseal(sw.seal(b"hello", sw.Recipients.of(key)), key) == b"hello"
PYTHON
echo 'from stasho_wire.cli import main; raise SystemExit(main())' >command.py

freeze() {
    add pyinstaller
    venv/bin/pyinstaller --noconfirm --clean "$1.py" >freeze.log 2>&1 || { cat freeze.log; exit 1; }
}

new_venv
add "$root"
freeze app
dist/app/app
echo "a frozen app runs"

new_venv
add_as_on_3_14
freeze command
check_command dist/command/command
echo "the frozen command runs on btclib-secp256k1"
