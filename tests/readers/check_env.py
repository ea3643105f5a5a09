"""`env` against the programs that read its files. tests/check_readers.sh runs this."""

import json
import random
import string

import pytest

from stasho_wire import choose_env_format
from tests.readers.readers import READERS, through_direnv
from tests.support import project, recovered, sealed

USUAL = [
    "", "8080", "demo$pass@", "postgres://app:k7$Qm2x@db/app?a=1&b=2", "Grüße ☕", " padded ",
    "it's", 'say "hi"', '{"a": "b\\nc"}', "-----BEGIN-----\\nQUJD\\n-----END-----", "#fff",
    "C:\\temp\\", "${HOME}", "$2b$10$abc", "a # b", "\\$1", "QUJD==",
]  # fmt: skip
PIECES = [
    *"'\"\\$`{}#= \t\n\r!é☕\u2028\x1b\ufeff\uffff\xa0\x85anr:~",
    *["${HOME}", "$HOME", "${A:-b}", "${:-$}", "$(true)", "\r\n", "\\n", "\nB=1", "export "],
]
SOURCE = random.Random(1)
VALUES = [
    *USUAL,
    "two\nlines\n",
    "x" * 70_000,
    *(f"{c}a{c}{c}b{c}" for c in string.punctuation),
    *("".join(SOURCE.choices(PIECES, k=SOURCE.randint(1, 6))) for _ in range(2000)),
]
NAMES = ["a.b-c", "1A", "lower", "É", "export", "constructor", "__proto__"]
VARIABLES = {f"V_{n}": value for n, value in enumerate(VALUES)} | dict.fromkeys(NAMES, "1")


@pytest.fixture
def write(run, tmp_path):
    def write(variables, format_name):
        """The variables that were not skipped, and what the command said."""
        listed = [{"key": name, "value": value} for name, value in variables.items()]
        report = recovered([project(envelope=sealed({"name": "site"}))]).to_wire()
        report["projects"][0]["envVars"] = listed
        (tmp_path / "r.json").write_text(json.dumps(report))
        code, _, err = run("env", "r.json", "p", "--format", format_name, "-o", ".env")
        kept = {name: v for name, v in variables.items() if f"Skipped {name!a}:" not in err}
        assert code == (0 if kept == variables else 3)
        return kept, err

    return write


def misread(variables, found):
    return {name: (v, found.get(name)) for name, v in variables.items() if found.get(name) != v}


@pytest.mark.parametrize("reader", READERS)
def test_each_value_comes_back_exactly_or_is_skipped_and_named(write, tmp_path, reader):
    format_name, read = READERS[reader]
    kept, _ = write(VARIABLES, format_name)
    found = read(tmp_path / ".env")
    assert misread(kept, found) == {}
    assert "B" not in found
    assert set(USUAL) <= set(kept.values())
    assert len(kept) > 0.6 * len(VARIABLES)


def agreed_by(**readers):
    """The variables for which no format has to be named."""
    chosen = {n: v for n, v in VARIABLES.items() if choose_env_format(None, {n: v}, **readers)}
    return {name: value for name, value in chosen.items() if name.startswith("V_")}


@pytest.mark.parametrize("reader", [*READERS, "direnv"])
def test_every_reader_takes_what_needs_no_format(write, tmp_path, reader):
    read = through_direnv if reader == "direnv" else READERS[reader][1]
    agreed, _ = write(agreed_by(), "dotenv")
    assert misread(agreed, read(tmp_path / ".env")) == {}
    assert len(agreed) > 50


@pytest.mark.parametrize("reader", READERS)
def test_a_reader_takes_the_dotenv_lines_that_it_is_said_to(write, tmp_path, reader):
    format_name, read = READERS[reader]
    agreed, _ = write(agreed_by(readers=[format_name]), "dotenv")
    assert misread(agreed, read(tmp_path / ".env")) == {}
    assert {"8080", "QUJD=="} <= set(agreed.values())
