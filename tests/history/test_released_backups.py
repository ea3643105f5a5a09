"""The backups in the JSON file, and their reports, were written by 0.2.0. Never regenerate them."""

import json
from pathlib import Path

import pytest

from tests.support import recovered

STORED = json.loads(Path(__file__).with_name("backups_of_0_2_0.json").read_bytes())


@pytest.mark.parametrize("name", ["whole", "partial"])
def test_a_backup_gives_the_report_that_it_gave(name):
    reports = recovered("\n".join(STORED[name]["backup"])).to_wire(), dict(STORED[name]["report"])
    for report in reports:
        report["warnings"] = [(w["code"], w.get("messageHash")) for w in report["warnings"]]
    assert reports[0] == reports[1]
    assert reports[0]["complete"] == (name == "whole")
