"""`recover --as-of` and `--distrust-sender`, and what the summary says of what vanished."""

import json
import re
import shlex

import pytest

from tests.cli.test_log import GRANTS, version
from tests.support import (
    SESSION,
    STRANGER,
    T0,
    USER,
    aggregate,
    forget,
    live,
    ndjson,
    project,
    store,
)

FIRST, SECOND = version(0, by=USER, variables={"A": "1"}), version(60.4, variables={"A": "2"})
DELETED = [GRANTS, FIRST, SECOND, project(time=T0 + 120, by=SESSION, envelope={}, deleted=True)]


@pytest.fixture
def recover(run):
    def recover(messages, *options):
        """The values of the variables, and the summary."""
        code, out, err = run("recover", "-", *options, stdin=ndjson(messages))
        assert code == 0, err
        return [v["value"] for p in json.loads(out)["projects"] for v in p["envVars"]], err

    return recover


def advised(summary):
    return shlex.split(re.findall(r'--distrust-sender 0x\w+|--as-of ".*"', summary)[0])


@pytest.mark.parametrize(
    ("time", "values"),
    [
        (T0, ["1"]),
        (T0 + 60.4, ["2"]),
        ("2026-05-28 20:27", ["1"]),
        ("2026-05-28 20:27:41 UTC", ["2"]),
        ("2026-05-28t20:27:41z", ["2"]),
        ("2026-05-28T22:27:41+02:00", ["2"]),
        ("2026-05-29", []),
    ],
)
def test_as_of(recover, time, values):
    assert recover(DELETED, "--as-of", time)[0] == values


def test_the_time_that_log_shows_takes_that_version_in(run, recover):
    [time] = re.findall(
        r"  (.{19})  .*value of A", run("log", "-", stdin=ndjson(DELETED))[1].decode()
    )
    values, summary = recover(DELETED, "--as-of", time)
    assert values == ["2"]
    assert f"As of {time} UTC, which leaves out 1 later message" in summary


@pytest.mark.parametrize(
    "time", ["01/02/2026", "yesterday", "20260528", T0 * 1000, "2026-02-30", ""]
)
def test_a_time_that_could_mean_something_else_is_refused(run, time):
    code, _, err = run("recover", "-", "--as-of", time, stdin=ndjson(DELETED))
    assert (code, "year first" in err) == (2, True)


def test_a_time_before_the_first_message_says_when_that_was(run):
    code, out, err = run("recover", "-", "--as-of", "2026-01-01", stdin=ndjson(DELETED))
    assert (code, out, "2026-05-28 20:26:30" in err) == (21, b"", True)


def test_env_and_show_lead_from_a_deleted_project_to_its_settings(run):
    run("recover", "-", "-o", "now.json", stdin=ndjson(DELETED))
    assert "--as-of" in run("env", "now.json", "p")[2]
    assert b"--as-of" in run("show", "now.json", "p")[1]
    run("recover", "-", "--as-of", T0 + 100, "-o", "then.json", stdin=ndjson(DELETED))
    assert run("env", "then.json", "Shop")[:2] == (0, b"A=2\n")


def test_a_report_of_an_earlier_time_does_not_look_current(run):
    report = run("recover", "-", "--as-of", T0 + 100, stdin=ndjson(DELETED))[1]
    assert json.loads(report)["asOf"] == "2026-05-28T20:28:20.000Z"
    current = run("recover", "-", stdin=ndjson([GRANTS, FIRST]))[1]
    for command in ["show", "-"], ["show", "-", "p"], ["env", "-", "p"]:
        for stdin in report, current:
            _, out, err = run(*command, stdin=stdin)
            assert ("as of 2026-05-28 20:28:20" in out.decode() + err) == (stdin == report)


@pytest.mark.parametrize(("by", "who"), [(SESSION, "Session key"), (USER, "Wallet")])
def test_the_summary_says_who_forgot_records_and_its_advice_works(recover, by, who):
    messages = [GRANTS, FIRST, forget(FIRST, by=by)]
    values, summary = recover(messages)
    assert (values, f"{who} {by.address} FORGOT 1 record" in summary) == ([], True)
    values, summary = recover(messages, *advised(summary))
    assert (values, "FORGOT" in summary) == (["1"], False)


def test_records_that_a_node_no_longer_serves_need_an_earlier_export(recover):
    summary = recover([GRANTS, forget(FIRST, SECOND, by=SESSION)])[1]
    assert f"{SESSION.address} FORGOT 2 records" in summary
    assert "earlier export" in summary


@pytest.mark.parametrize("is_listed", [True, False])
def test_neither_an_artifact_nor_a_strangers_forget_raises_the_alarm(recover, is_listed):
    pin = store()
    messages = [GRANTS, FIRST, *live(pin), forget(pin), forget(FIRST, "ab" * 32, by=STRANGER)]
    assert "FORGOT " not in recover(messages + [pin] * is_listed)[1]


def test_a_nulled_project_is_named_with_the_way_past_it(recover):
    messages = [GRANTS, FIRST, aggregate("projects", {"p": None}, T0 + 9, SESSION)]
    summary = recover(messages)[1]
    assert all(word in summary for word in ("project 'p'", SESSION.address, "--distrust-sender"))
    assert recover(messages, "--distrust-sender", SESSION.address.lower())[0] == ["1"]


def test_distrusting_a_sender_that_wrote_nothing_says_so(recover):
    assert "changes nothing" in recover(DELETED, "--distrust-sender", STRANGER.address)[1]
    assert "changes nothing" not in recover(DELETED, "--distrust-sender", SESSION.address)[1]
