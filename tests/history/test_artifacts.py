import pytest

from tests.support import (
    CHANNEL,
    CID,
    DELEGATE,
    SESSION,
    STRANGER,
    T0,
    USER,
    codes,
    forget,
    live,
    project,
    recovered,
    security,
    signed,
    store,
    twin,
)  # fmt: skip

PIN, OTHER_PIN = store(), store(by=STRANGER, owner=STRANGER, channel="X")
GRANTS = security(DELEGATE, {"address": SESSION.address, "types": ["POST", "FORGET"]})
HISTORY = [GRANTS, project(), *live(PIN, url=f"https://{CID}.ipfs.aleph.sh")]
BY_STRANGER = forget(PIN, by=STRANGER)


def said(status):
    return {"status": status, "item_hash": PIN["item_hash"], "message": PIN}


@pytest.mark.parametrize(
    ("messages", "status", "warnings"),
    [
        ([PIN], "resolved", []),
        ([PIN | {"channel": "X"}], "resolved", []),
        ([], "absent", ["STORE_ABSENT"]),
        ([OTHER_PIN], "content-match", ["STORE_CONTENT_MATCH"]),
        ([PIN | {"sender": USER.address}], "absent", ["EXPORT_LINE_REJECTED", "STORE_ABSENT"]),
        ([PIN, forget(PIN, channel="X")], "forgotten", ["STORE_FORGOTTEN"]),
        ([PIN, forget(PIN, by=USER)], "forgotten", ["STORE_FORGOTTEN"]),
        ([forget(PIN)], "forgotten", ["STORE_FORGOTTEN"]),
        ([BY_STRANGER], "forgotten", ["STORE_FORGET_UNVERIFIED"]),
        ([PIN, BY_STRANGER], "resolved", ["STORE_FORGET_IGNORED"]),
        ([PIN, forget(PIN, by=SESSION)], "resolved", ["STORE_FORGET_IGNORED"]),
        ([PIN, twin(PIN, STRANGER), BY_STRANGER], "resolved", ["STORE_FORGET_IGNORED"]),
        ([PIN, BY_STRANGER | {"sender": USER.address}], "resolved", ["EXPORT_LINE_REJECTED"]),
        ([PIN, forget("0" * 64) | {"content": forget(PIN)["content"]}], "resolved", []),
        ([forget(PIN), OTHER_PIN], "content-match", ["STORE_CONTENT_MATCH"]),
        (
            [forget(PIN), OTHER_PIN, forget(OTHER_PIN, by=STRANGER)],
            "forgotten",
            ["STORE_FORGOTTEN"],
        ),
        ([said("processed")], "resolved", []),
        ([said("removing")], "resolved", ["STORE_REMOVING"]),
        ([said("pending")], "absent", ["STORE_ABSENT"]),
        ([said("rejected")], "absent", ["STORE_ABSENT"]),
        ([PIN, said("forgotten")], "forgotten", ["STORE_FORGOTTEN"]),
        ([said("removed")], "removed", ["STORE_REMOVED"]),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_store_status(messages, status, warnings, order):
    report = recovered([*HISTORY, *messages][::order])
    [deployment] = report.projects[0].deployments
    assert (deployment.store_status, codes(report)) == (status, warnings)
    found = (CID, "ipfs") if status in ("resolved", "content-match") else (None, None)
    assert (deployment.cid, deployment.artifact_kind) == found


def test_a_store_of_another_owner_is_forgotten_by_its_sender():
    pin = store("ab" * 32, by=STRANGER, owner=SESSION, item_type="storage")
    history = [GRANTS, project(), *live(pin), pin]
    [deployment] = recovered(history).projects[0].deployments
    assert (deployment.cid, deployment.artifact_kind) == ("ab" * 32, "storage")
    assert codes(recovered([*history, forget(pin, by=STRANGER)])) == ["STORE_FORGOTTEN"]


@pytest.mark.parametrize("channel", [CHANNEL, None])
def test_a_delegates_forget_of_a_missing_store_counts(channel):
    grant = security({"address": DELEGATE.address, "channels": [CHANNEL]})
    report = recovered([grant, project(), *live(PIN), forget(PIN)], channel=channel)
    assert codes(report) == ["STORE_FORGOTTEN"]


def test_a_store_without_a_cid():
    pin = signed("STORE", {"address": USER.address, "time": T0})
    report = recovered([GRANTS, project(), *live(pin), pin])
    assert codes(report) == ["MALFORMED_RECORD", "STORE_ABSENT"]
