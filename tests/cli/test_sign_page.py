"""What needs no browser. check_page.py drives the page itself."""

import os
import re

import pytest

from tests.cli.terminals import in_terminal


def test_the_page_is_one_file_that_names_no_other(run, tmp_path):
    code, _, err = run("sign-page", "-o", "my page.html")
    page = (tmp_path / "my page.html").read_text("ascii")
    assert (code, run("sign-page")[1].decode()) == (0, page)
    assert "content=\"default-src 'none'; script-src 'sha256-" in page
    assert not re.search(r"\b(src|href)=|@[A-Z_]+@", page)
    assert "-m http.server 8000 --bind 127.0.0.1 --directory .\n" in err
    assert "http://localhost:8000/my%20page.html" in err


@pytest.mark.parametrize("output", [[], ["-o", "page.html"]])
def test_it_never_advises_serving_a_folder_that_holds_something_else(run, tmp_path, output):
    (tmp_path / "report.json").write_text("secrets")
    assert re.findall("--directory (.*)", run("sign-page", *output)[2]) == ["page-alone"]


def test_on_a_terminal_the_page_gets_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "report.json").write_text("secrets")
    for _ in range(2):
        code, screen = in_terminal("sign-page")
        assert (code, "<html" in screen, "--directory stasho-sign\n" in screen) == (0, False, True)
    assert os.listdir("stasho-sign") == ["index.html"]
