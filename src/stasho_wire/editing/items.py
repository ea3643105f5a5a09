"""Take a record apart into the items that writers change one by one, and put it together again.

A `Snapshot` is a record's content at one version. It maps each *unit* to its items. A unit is what
can be removed whole, such as a project or one address's grants. An item is named by a part and a
name:

    ("record", name)    a field beside `public`, such as `schemaVersion`
    ("public", name)    a public field
    ("secret", name)    an encrypted field
    ("env", name)       one environment variable
    ("domain", name)    one custom domain
    ("grant", text)     one grant, named by its whole JSON
    ("group", name)     public fields that only make sense together: `PIN` and `OUTCOME`

`updatedAt` and `basedOn` describe a write, not the record, so they are no items.
"""

from collections.abc import Container
from typing import Any, TypeAlias

from stasho_wire.primitives.jsjson import stringify

Json: TypeAlias = dict[str, Any]
Item: TypeAlias = tuple[str, str]
Items: TypeAlias = dict[Item, Any]
Snapshot: TypeAlias = dict[str, Items]

# The units. Those of `security` are the addresses that hold grants, in lower case, and `SETTINGS`.
PROJECT, TOMBSTONE, DEPLOYMENT, SETTINGS = "project", "tombstone", "deployment", "settings"

PIN = ("group", "pin")
OUTCOME = ("group", "outcome")
SEALED = ("record", "encrypted")  # The envelope stands for the secrets, where it is not opened.
CREATED_AT = ("public", "createdAt")
DELETED = ("public", "deleted")
VARIABLES = ("secret", "envVars")
DOMAINS = ("public", "customDomains")

DEPLOYMENT_SECRETS = dict.fromkeys(["commit", "commitMessage", "branch", "actionsRunUrl", "error"])
DEPLOYMENT_PUBLIC = dict.fromkeys(["storeRef", "url", "runId", "runAttempt"])

_PROJECT_GROUPS = {"currentDeploymentId": PIN, "currentDeploymentSetAt": PIN}
_DEPLOYMENT_GROUPS = {"status": OUTCOME, "storeRef": OUTCOME, "bundleHash": OUTCOME}
LISTS = {"env": VARIABLES, "domain": DOMAINS}  # the field that lists each part's items
_NO_ITEMS = {("record", "public"), ("record", "basedOn"), ("public", "updatedAt")}


def project_snapshot(body: Json | None, secrets: Json | None) -> Snapshot:
    """An entry of `projects` as items. With `secrets` of None, its envelope is one item."""
    if body is None:
        return {}
    if body["public"].get("deleted") is True:
        return {TOMBSTONE: _body_items(body | {"encrypted": None}, {}, _PROJECT_GROUPS)}
    return {PROJECT: split_lists(_body_items(body, secrets, _PROJECT_GROUPS))}


def deployment_snapshot(body: Json, secrets: Json | None) -> Snapshot:
    """A deployment's creation or amend as items. With `secrets` of None, its envelope is one."""
    # Writers differ in whether they spell out an unset field, and that is no change.
    body = body | {"public": DEPLOYMENT_PUBLIC | body["public"]}
    if secrets is not None:
        secrets = DEPLOYMENT_SECRETS | secrets
    return {DEPLOYMENT: _body_items(body, secrets, _DEPLOYMENT_GROUPS)}


def security_snapshot(body: Json) -> Snapshot:
    """The value of the `security` aggregate as items."""
    settings = {name: value for name, value in body.items() if name != "authorizations"}
    record = {SETTINGS: in_part("record", settings)}
    grants = body.get("authorizations")
    for grant in grants if isinstance(grants, list) else ():
        if isinstance(grant, dict) and isinstance(grant.get("address"), str):
            record.setdefault(grant["address"].lower(), {})[grant_item(grant)] = grant
    return record


def tombstone_of(project: Items) -> Snapshot:
    """What is left of a project when it is deleted: all but its secrets."""
    body, _ = body_and_secrets(project)
    body["public"]["deleted"] = True
    return project_snapshot(body, None)


def copy_of(record: Snapshot) -> Snapshot:
    """A copy whose items can be set. The values are shared, since nothing changes one in place."""
    return {unit: dict(items) for unit, items in record.items()}


def grant_item(grant: Json) -> Item:
    """The name of a grant, which does not depend on the order of its fields."""
    return "grant", stringify(dict(sorted(grant.items())), exact=False)


def is_secret(item: Item) -> bool:
    """Whether an item is kept in the record's envelope."""
    return item[0] in ("secret", "env")


def list_entries(items: Items, lists: Container[Item]) -> Items:
    """The variables and domains among `items` whose list field is one of `lists`."""
    return {item: value for item, value in items.items() if LISTS.get(item[0]) in lists}


def in_part(part: str, fields: Json) -> Items:
    """Each field as an item of that part."""
    return {(part, name): value for name, value in fields.items() if (part, name) not in _NO_ITEMS}


def _body_items(body: Json, secrets: Json | None, groups: dict[str, Item]) -> Items:
    items = in_part("record", body)
    for (part, name), value in in_part("public", body["public"]).items():
        if name in groups:
            items.setdefault(groups[name], {})[name] = value
        else:
            items[part, name] = value
    if secrets is not None:
        items.pop(SEALED, None)
        items |= in_part("secret", secrets)
    return items


def split_lists(items: Items) -> Items:
    """`items` with an item for each variable and custom domain, and their lists left empty.

    Such an item's value is a list too, since another program may have listed a name twice.
    """
    result = dict(items)
    for part, field in LISTS.items():
        if isinstance(items.get(field), list):
            result[field] = []
            for entry in items[field]:
                result.setdefault((part, _name_of(entry)), []).append(entry)
    return result


def _name_of(entry: object) -> str:
    name = entry.get("key") if isinstance(entry, dict) else entry
    return name if isinstance(name, str) else stringify(entry, exact=False)


def body_and_secrets(items: Items) -> tuple[Json, Json]:
    """A project or a deployment in its wire form, and what its envelope is to hold."""
    parts: dict[str, Json] = {"record": {}, "public": {}, "secret": {}}
    listed: dict[Item, list[Any]] = {}
    for (part, name), value in items.items():
        if part == "group":
            parts["public"].update(value)
        elif part in LISTS:
            listed.setdefault(LISTS[part], []).extend(value)
        else:
            parts[part][name] = value
    for (part, name), entries in listed.items():
        parts[part][name] = entries
    return parts["record"] | {"public": parts["public"]}, parts["secret"]


def security_body(snapshot: Snapshot) -> Json:
    """The `security` aggregate in its wire form."""
    body: Json = {"authorizations": []}
    for items in snapshot.values():
        for (part, name), value in items.items():
            if part == "grant":
                body["authorizations"].append(value)
            else:
                body[name] = value
    return body
