"""The docs' `python` and `sh` blocks run, and their tables keep up with the code."""

import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

import stasho_wire
from stasho_wire.history import Code
from tests.node.driving import node_with
from tests.support import ROOT, USER, needs, project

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
    run_examples(ROOT, name_of(page), language, tmp_path)


def run_examples(root, page, language, tmp_path):
    """Run a page's blocks of one language as one program, in an empty folder."""
    if "nextgraph" in page:
        needs("py_arkworks_bls12381")
    program = "\n".join(blocks(root / page, language))
    assert program
    for folder in ("test-vectors", "docs"):
        (tmp_path / folder).symlink_to(root / folder)
    shell = [sys.executable] if language == "python" else ["bash", "-euo", "pipefail"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        [*shell, "-c", program],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


def test_the_drivers_and_the_test_for_backends():
    page = {}
    exec("\n".join(blocks(ROOT / "docs/backends.md", "python")), page)
    page["test_a_deployment_survives_an_outage"]()
    node = node_with([project()])

    def handle(request):
        asked = stasho_wire.Request(request.url.raw_path.decode(), method=request.method)
        status, body = node.answer(asked)
        if status is None:
            raise httpx.ConnectError("no reply")
        return httpx.Response(status, content=body)

    options = {"base_url": "http://node.test", "transport": httpx.MockTransport(handle)}
    node.lose_replies()
    fetch = page["run"](stasho_wire.NodeFetch(USER.address), httpx.Client(**options))
    page["histories"][USER.address] = fetch.history()
    node.seed([project("q")])
    node.lose_replies()
    asyncio.run(page["refresh"](USER.address, httpx.AsyncClient(**options)))
    assert list(page["histories"][USER.address].projects) == ["p", "q"]


def test_the_reports_fields_are_listed():
    text = (ROOT / "docs/recovering.md").read_text("utf-8")
    models = stasho_wire.Report, stasho_wire.RecoveredProject, stasho_wire.RecoveredDeployment
    names = {field.alias for model in models for field in model.model_fields.values()}
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_readme_shows_what_the_demo_prints(run):
    demo = ROOT / "test-vectors" / "demo"
    key = ["--key-file", demo / "wallet.key"]
    summary = run("recover", demo / "export.ndjson", *key, "-o", "report.json")[2]
    printed = (summary + run("show", "report.json", "Corner Café")[1].decode()).splitlines()
    [shown] = blocks(ROOT / "README.md", "text")
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


@pytest.mark.parametrize(
    ("page", "names"), [("api.md", stasho_wire.__all__), ("recovering.md", list(Code))]
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
