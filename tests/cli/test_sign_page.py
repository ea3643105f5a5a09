"""What needs no browser. check_page.py drives the page itself."""

import re

from tests.cli.terminals import in_terminal


def test_the_page_is_one_file_that_names_no_other(run, tmp_path):
    code, _, err = run("sign-page", "-o", "my page.html")
    page = (tmp_path / "my page.html").read_text("ascii")
    assert (code, run("sign-page")[1].decode()) == (0, page)
    assert "content=\"default-src 'none'; script-src 'sha256-" in page
    assert not re.search(r"\b(src|href)=|@[A-Z_]+@", page)
    assert "-m http.server 8000 --bind 127.0.0.1 --directory .\n" in err
    assert "http://localhost:8000/my%20page.html" in err


def test_a_terminal_gets_a_file_and_not_the_html(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, screen = in_terminal("sign-page")
    assert (code, "<html" in screen, "localhost:8000/stasho-sign.html" in screen) == (
        0,
        False,
        True,
    )
    assert (tmp_path / "stasho-sign.html").exists()
