"""Releases wrote the backups in the JSON files, and their reports. Never regenerate them."""

import json
from pathlib import Path

import pytest

import stasho_wire as sw
from tests.support import recovered

DEPLOYMENTS = {"__all__": {"deployments": {"__all__": {"removing"}}}}
LATER_FIELDS = {"warnings": True, "domains": True, "projects": DEPLOYMENTS}


@pytest.mark.parametrize("name", ["whole", "partial"])
@pytest.mark.parametrize("release", ["0_2_0", "0_3_0"])
def test_a_backup_gives_the_report_that_it_gave(release, name):
    stored = json.loads(Path(__file__).with_name(f"backups_of_{release}.json").read_bytes())[name]
    now, then = recovered("\n".join(stored["backup"])), sw.Report.parse(stored["report"])
    assert now.model_dump(exclude=LATER_FIELDS) == then.model_dump(exclude=LATER_FIELDS)
    assert {(w.code, w.message_hash) for w in now.warnings} == {
        (w.code, w.message_hash) for w in then.warnings
    }
    assert now.complete == (name == "whole")
