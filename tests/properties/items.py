"""Read what a node holds as plain items, with none of the library's code.

An item's key is (subject, name), such as ("project shop", "env A"). A subject is a project, a
deployment, or one address's grants. One that is there has the item EXISTS, and one that is deleted
has no items. An empty field is no item, so `items.get(key)` is None for it.
"""

import json
from base64 import b64decode
from functools import lru_cache

from Crypto.Cipher import AES

from tests.support import USER, compact, ecies

EXISTS = "exists"
OUTCOME = "outcome"
SECURITY = "security"

# These follow from other fields, or from the time of writing.
_DERIVED = {"updatedAt", "finishedAt", "currentDeploymentSetAt", "deleted"}


def content_of(message):
    return json.loads(message["item_content"])


def opened(envelope):
    """The secrets in one of the wallet's envelopes."""
    parts = envelope["deks"]["user"], envelope["iv"], envelope["ct"], envelope["tag"]
    return json.loads(_decrypt(*parts))


@lru_cache(maxsize=1024)
def _decrypt(wrapped_key, iv, ct, tag):
    try:
        key = ecies.decrypt(USER.secret, b64decode(wrapped_key))
        cipher = AES.new(key, AES.MODE_GCM, nonce=b64decode(iv))
        return cipher.decrypt_and_verify(b64decode(ct), b64decode(tag))
    except ValueError:
        return b'{"envelope": "does not open"}'


def project_items(project_id, body):
    if not body or body["public"].get("deleted"):
        return {}
    fields = body["public"] | opened(body["encrypted"])
    for variable in fields.pop("envVars", None) or []:
        _add_once(fields, f"env {variable['key']}", variable["value"])
    for domain in fields.pop("customDomains", None) or []:
        _add_once(fields, f"domain {domain}", True)
    return _items(f"project {project_id}", fields)


def deployment_items(body):
    """A deployment's status and its STORE are one item, since neither makes sense alone."""
    fields = body["public"] | opened(body["encrypted"]) | {"projectId": body["projectId"]}
    status, store_ref = fields.pop("status"), fields.pop("storeRef", None)
    fields[OUTCOME] = live_on(store_ref) if status == "live" else status
    return _items(f"deployment {body['deploymentId']}", fields)


def live_on(store_ref):
    return f"live on {store_ref}"


def grant_items(body):
    items = {}
    for grant in body.get("authorizations", []):
        subject = grants_of(grant["address"])
        items[subject, EXISTS] = True
        _add_once(items, (subject, f"channel {grant['channels'][0]}"), True)
    return items


def grants_of(address):
    return f"grants of {address[:6]}"


def _add_once(fields, name, value):
    assert name not in fields, f"{name} is listed twice"
    fields[name] = value


def _items(subject, fields):
    items = {(subject, EXISTS): True}
    for name, value in fields.items():
        if name not in _DERIVED and value not in (None, "", []):
            items[subject, name] = compact(value) if isinstance(value, dict | list) else value
    return items


def record_of(subject):
    """The record that holds a subject. All grants are in one."""
    return SECURITY if subject.startswith("grants of") else subject


def records_in(content):
    """Each record that a message's content writes, as (name, body, items)."""
    body = content.get("content")
    if content.get("key") == "security":
        return [(SECURITY, body, grant_items(body))]
    if content.get("key") == "projects":
        return [(f"project {id_}", entry, project_items(id_, entry)) for id_, entry in body.items()]
    if "type" in content:
        return [(f"deployment {body['deploymentId']}", body, deployment_items(body))]
    return []


def served_posts(node):
    """The version that the node serves of each post, by the hash of its original."""
    posts = {}
    for message in node.messages():
        if row := node.post(message["item_hash"]):
            posts[message["item_hash"]] = row["content"]
    return posts


def served_items(node):
    """Every item in the node's own aggregates and posts."""
    items = grant_items(node.aggregate(USER.address, "security"))
    for project_id, body in node.aggregate(USER.address, "projects").items():
        items |= project_items(project_id, body)
    for body in served_posts(node).values():
        items |= deployment_items(body)
    return items


def describe(items):
    """Items in one short line, for a schedule."""
    words = [f"{subject}: {name}={str(value)[:16]}" for (subject, name), value in items.items()]
    return ", ".join(words)
