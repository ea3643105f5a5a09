"""The docs' `python` and `sh` blocks run, and their tables keep up with the code."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import stasho_wire
from stasho_wire.history import Code
from tests.support import ROOT, needs

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("test-vectors/*.md")),
]


def name_of(value):
    return value.relative_to(ROOT).as_posix() if isinstance(value, Path) else value


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in ("python", "sh") if blocks(page, language)],
    ids=name_of,
)
def test_examples_run(page, language, tmp_path):
    if "nextgraph" in name_of(page):
        needs("py_arkworks_bls12381")
    for folder in ("test-vectors", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    shell = [sys.executable] if language == "python" else ["bash", "-euo", "pipefail"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        [*shell, "-c", "\n".join(blocks(page, language))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


def test_the_readme_shows_what_the_demo_prints(run):
    demo = ROOT / "test-vectors" / "demo"
    key = ["--key-file", demo / "wallet.key"]
    summary = run("recover", demo / "export.ndjson", *key, "-o", "report.json")[2]
    printed = (summary + run("show", "report.json", "Corner Café")[1].decode()).splitlines()
    [shown] = blocks(ROOT / "README.md", "text")
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"), [("api.md", stasho_wire.__all__), ("recovering.md", list(Code))]
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
