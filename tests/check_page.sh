#!/usr/bin/env bash
# Drive the page of `sign-page` in headless Chromium, through to `recover`.
# With SCREENSHOTS set to a folder, it leaves pictures of the page there.
source "$(dirname "$0")/check_common.sh"

need chromium chromium
uv pip install --python "$python" --target playwright 'playwright>=1.50,<2'
cd "$root"
PYTHONPATH="$root/src:$scratch/playwright" "$python" -m pytest -q -p no:cacheprovider tests/cli/check_page.py
