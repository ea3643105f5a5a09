"""Replay forty exports against the answers that the vendor's own tool gave."""

import json
import re

from tests.support import ROOT, interop

# The vendor passes on an `error` of any type. Ours is text, and keeps the rest in unknownFields.
OBJECT_AS_ERROR = "error-object"


def cases(*labels):
    recorded = json.loads(interop("stasho/vendor-answers.json").read_bytes())["cases"]
    return [case for case in recorded if case["label"] in labels]


def ours(run, case):
    options = ["--address", case["address"], "--channel", case["channel"]]
    stdin = case["export"].encode()
    code, out, _ = run("recover", "-", *options, stdin=stdin, key=case["private_key"])
    return code, json.loads(out) if out else None


def vendors_keys(value, theirs):
    """`value`, without the keys that the vendor's report does not have."""
    if isinstance(value, dict) and isinstance(theirs, dict):
        return {name: vendors_keys(value.get(name, "absent"), theirs[name]) for name in theirs}
    if isinstance(value, list) and isinstance(theirs, list) and len(value) == len(theirs):
        return list(map(vendors_keys, value, theirs))
    return value


def test_exit_codes_projects_and_deployments_are_the_vendors(run):
    compared = cases("agrees", "should-match")
    assert len(compared) == 33
    for case in compared:
        (code, report), theirs = ours(run, case), case["vendor"]["report"]
        assert code == case["vendor"]["exit"], case["id"]
        if theirs is None:
            continue
        if case["id"] == OBJECT_AS_ERROR:
            [deployment] = report["projects"][0]["deployments"]
            assert deployment["error"] is None
            deployment["error"] = deployment["unknownFields"]["encrypted"]["error"]
        for side in (report, theirs):
            side["projects"].sort(key=lambda project: project["id"])
        for part in ("projects", "deletedProjects", "encryptionKey", "complete"):
            assert vendors_keys(report[part], theirs[part]) == theirs[part], (case["id"], part)


def test_each_other_difference_is_documented(run):
    page = (ROOT / "docs/differences.md").read_text("utf-8")
    rows = page[page.index("## Beside the vendor") :]
    named = set(re.findall(r"`(?:stats\.)?(\w+)`", rows))
    for case in cases("agrees", "should-match", "may-differ"):
        (_, report), theirs = ours(run, case), case["vendor"]["report"]
        if theirs is None:
            continue
        codes = {w["code"] for w in report["warnings"]} ^ {w["code"] for w in theirs["warnings"]}
        stats = {name for name, count in theirs["stats"].items() if report["stats"][name] != count}
        assert codes | stats <= named, case["id"]
