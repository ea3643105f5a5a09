"""A program that follows the last release's docs keeps working, so their examples must run."""

import subprocess

import pytest

from tests.support import ROOT
from tests.test_docs import run_examples

RELEASE = "1a6d8cb"  # 0.3.0
# Every page with examples, but for those that the changelog gives an upgrade step for:
# docs/nara/README.md and docs/nextgraph/histories.md.
PAGES = {
    "python": [
        "README.md",
        "docs/backends.md",
        "docs/conformance.md",
        "docs/embedding.md",
        "docs/history.md",
        "docs/keys.md",
        "docs/limits.md",
        "docs/nara/reference.md",
        "docs/nextgraph/README.md",
        "docs/nextgraph/brokers.md",
        "docs/nextgraph/format.md",
        "docs/recovering.md",
        "docs/stolen-key.md",
        "docs/writing.md",
    ],
    "sh": [
        "docs/command.md",
        "docs/conformance.md",
        "docs/keys.md",
        "docs/nextgraph/README.md",
        "docs/stolen-key.md",
    ],
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    command = ["git", "archive", RELEASE, "README.md", "docs", "test-vectors"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this is not a clone that has commit {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    return folder


@pytest.mark.parametrize(
    ("page", "language"), [(page, language) for language in PAGES for page in PAGES[language]]
)
def test_the_examples_still_run(release, page, language, tmp_path):
    run_examples(release, page, language, tmp_path)
