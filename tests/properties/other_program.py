"""Change records as a program does that knows nothing of this library, such as Stasho's site."""

from copy import deepcopy

from tests.properties.items import opened
from tests.support import USER, aggregate, sealed, signed

VARIABLES = "ABC"
DOMAINS = ("a.example", "b.example", "c.example")


def changed_project(rng, body, value):
    """A copy of a live project's entry with one change, and that change in words."""
    body = deepcopy(body)
    public, secrets = body["public"], opened(body["encrypted"])
    variables = {v["key"]: v["value"] for v in secrets.get("envVars", [])}
    name, domain = rng.choice(VARIABLES), rng.choice(DOMAINS)
    match rng.choice(["framework", "buildCommand", "set", "set", "unset", "domain", "delete"]):
        case "framework":
            public["framework"] = value
            return body, f"framework={value}"
        case "domain":
            domains = set(public.get("customDomains", [])) ^ {domain}
            public["customDomains"] = sorted(domains)
            return body, f"domains={sorted(domains)}"
        case "delete":
            public["deleted"] = True
            body["encrypted"] |= {"ct": "", "iv": "", "tag": ""}
            return body, "deleted"
        case "buildCommand":
            secrets["buildCommand"] = value
            words = f"buildCommand={value}"
        case "set":
            variables[name] = value
            words = f"env {name}={value}"
        case "unset":
            variables.pop(name, None)
            words = f"env {name}=None"
    secrets["envVars"] = [{"key": key, "value": text} for key, text in variables.items()]
    body["encrypted"] = sealed(secrets)
    return body, words


def project_write(project_id, body, date, by=USER):
    return aggregate("projects", {project_id: body}, date, by)


def amend_write(creation_hash, body, date, by=USER):
    content = {"address": USER.address, "type": "amend", "ref": creation_hash}
    return signed("POST", content | {"content": body, "time": date}, by)


def without_link(body):
    return {name: value for name, value in body.items() if name != "basedOn"}
