"""Read a record so that one odd field costs that field, and one bad version that version."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.models.base import WireModel
from stasho_wire.models.deployment import DeploymentPublic, DeploymentRecord
from stasho_wire.models.project import ProjectPublic, ProjectRecord
from stasho_wire.verified import VerifiedMessage

_Model = TypeVar("_Model", bound=WireModel)
_Record = TypeVar("_Record")

# The values that did not fit, by wire name. For a list, the items that did not.
Odd: TypeAlias = dict[str, Any]
# The same for each part of a record: "record", "public" and "encrypted".
OddParts: TypeAlias = dict[str, Odd]

_UNKNOWN_STATUS = "unknown"


class Version(NamedTuple, Generic[_Record]):
    """One readable version of a record, and the message that it came from."""

    message: VerifiedMessage
    record: _Record
    odd: OddParts


class Outline(NamedTuple):
    """The few fields of a deployment's version that the rules go by. An odd one is None."""

    message: VerifiedMessage
    project_id: str
    status: str | None
    store_ref: str | None
    url: str | None
    cid: str | None


def outline_of(post: VerifiedMessage) -> Outline:
    """A post's outline. Raises `MalformedError` for just the posts that `read_deployment` does."""
    body: Any = post.content.get("content")
    has_ids = post.deployment_id is not None and isinstance(body.get("projectId"), str)
    if not (has_ids and isinstance(body.get("public"), dict)):
        read_deployment(body)  # This raises, and names the cause.
    values = map(body["public"].get, ("status", "storeRef", "url", "cid"))
    return Outline(post, body["projectId"], *[v if isinstance(v, str) else None for v in values])


def salvage(
    model: type[_Model], value: object, required: Mapping[str, Any] | None = None
) -> tuple[_Model, Odd]:
    """Read `value`, leaving out each field or list item of the wrong type.

    `required` gives a stand-in for each field that the model cannot do without. Raises
    `MalformedError` if `value` is no object.
    """
    try:
        return model._from_value(value), {}
    except MalformedError:
        if not isinstance(value, dict):
            raise
    base = dict(required or {})

    def fits(name: str, item: object) -> bool:
        try:
            model._from_value(base | {name: item})
        except MalformedError:
            return False
        return True

    kept: dict[str, Any] = {}
    odd: Odd = dict.fromkeys(base.keys() - value.keys())
    for name, item in value.items():
        if fits(name, item):
            kept[name] = item
        elif isinstance(item, list) and fits(name, []):
            kept[name], odd[name] = [], []
            for member in item:
                (kept if fits(name, [member]) else odd)[name].append(member)
        else:
            odd[name] = item
    return model._from_value(base | kept), odd


def read_project(entry: object) -> tuple[ProjectRecord, OddParts]:
    """An entry of the `projects` aggregate. Raises `MalformedError` if it has no `public`."""
    return _read(ProjectRecord, entry, ProjectPublic, {}, ())


def read_deployment(body: object) -> tuple[DeploymentRecord, OddParts]:
    """A deployment post's body. Raises `MalformedError` if it lacks `public` or an ID."""
    stand_ins = {"status": _UNKNOWN_STATUS}
    return _read(DeploymentRecord, body, DeploymentPublic, stand_ins, ("deploymentId", "projectId"))


def _read(
    model: type[_Model],
    value: object,
    public_model: type[WireModel],
    stand_ins: Mapping[str, Any],
    ids: Iterable[str],
) -> tuple[_Model, OddParts]:
    try:
        return model._from_value(value), {}
    except MalformedError:
        if not isinstance(value, dict) or not isinstance(value.get("public"), dict):
            raise
    public, odd_public = salvage(public_model, value["public"], stand_ins)
    frame = {name: value.get(name) for name in ids} | {"public": public.to_wire()}
    model._from_value(frame)  # Without its IDs, nothing says what the record is.
    record, odd_record = salvage(model, value | frame, frame)
    parts = {"record": odd_record, "public": odd_public}
    return record, {part: odd for part, odd in parts.items() if odd}


def readable_versions(
    name: str,
    candidates: Iterable[tuple[VerifiedMessage, Any]],
    read: Callable[[Any], tuple[_Record, OddParts]],
    findings: list[Finding],
) -> Iterator[Version[_Record]]:
    """Yield each candidate that `read` takes. Each one passed over is added to `findings`."""
    for message, value in candidates:
        try:
            record, odd = read(value)
        except MalformedError as error:
            findings.append(passed_over(Code.MALFORMED_RECORD, name, message, error))
        else:
            yield Version(message, record, odd)


def passed_over(code: Code, name: str, message: VerifiedMessage, error: Exception) -> Finding:
    """The finding for a version of the record `name` that cannot be used."""
    detail = f"{name}: {error}; an earlier version stands in its place, if there is one"
    return Finding(code, detail, message.item_hash)


def odd_fields(name: str, message: VerifiedMessage, odd: OddParts) -> list[Finding]:
    """The findings for the odd values of the record `name`. They give no value away."""
    return [
        Finding(
            Code.FIELD_IGNORED,
            f"{name}: {quoted(field)} ({part}) has a value of the wrong type, which a report "
            "keeps under unknownFields",
            message.item_hash,
        )
        for part, values in odd.items()
        for field in values
    ]
