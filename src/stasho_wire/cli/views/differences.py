"""Put the merge rule's difference of two versions into lists of names, under the log's headings."""

from collections import defaultdict
from typing import TypeAlias

from stasho_wire.editing.items import OUTCOME, SETTINGS, Items, Json, in_part, security_snapshot
from stasho_wire.editing.merge import ABSENT, UnitChange, difference, status_of

Names: TypeAlias = dict[str, list[str]]


def changed_names(before: Items, after: Items) -> Names:
    """The fields and variables in which two versions of a project or a deployment differ."""
    fields, added, changed, removed = [], [], [], []
    for (part, name), value in UnitChange(_set_items(before), _set_items(after)).items.items():
        if part != "env":
            fields.append("customDomains" if part == "domain" else name)
        elif value is ABSENT:
            removed.append(name)
        elif (part, name) in before:
            changed.append(name)
        else:
            added.append(name)
    names = {
        "fields": sorted(set(fields)),
        "variablesAdded": added,
        "variablesChanged": changed,
        "variablesRemoved": sorted(removed),
    }
    if OUTCOME in after and "status" in fields:
        names["status"] = [str(status_of(after))]
    return _without_empty_lists(names)


def changed_grants(before: Json, after: Json) -> Names:
    """The addresses granted and revoked between two values of `security`, and the other fields."""
    names: Names = defaultdict(list)
    for unit, change in difference(security_snapshot(before), security_snapshot(after)).items():
        if unit == SETTINGS:
            names["fields"] = [name for _, name in change.items]
        else:
            # A unit is in lower case. A grant has the address as its writer spelled it.
            grant, *_ = (change.after or change.before or {}).values()
            names["granted" if change.after else "revoked"].append(grant["address"])
    return _without_empty_lists({key: names[key] for key in ("granted", "revoked", "fields")})


def _set_items(items: Items) -> Items:
    """The public and secret items that have a value, with each group as its separate fields."""
    found: Items = {}
    for (part, name), value in items.items():
        if part == "group":
            found |= in_part("public", value)
        elif part != "record":
            found[part, name] = value
    # Writers differ in whether they leave an empty field out.
    return {item: value for item, value in found.items() if value}


def _without_empty_lists(names: Names) -> Names:
    return {heading: listed for heading, listed in names.items() if listed}
