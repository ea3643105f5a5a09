"""Mistakes in sealing, and in composing messages. Each message is signed again after its change."""

import json
from hashlib import sha256

from stasho_wire.conformance import answer
from tests.conformance.mistakes import mistake, output
from tests.conformance.mistakes.in_bytes import raw
from tests.conformance.mistakes.in_rules import content_of
from tests.support import compact, eip191_hash, sign_hash


def each_envelope(right, change):
    return output(envelopes=list(map(change, right["output"]["envelopes"])))


@mistake("seal", "write-envelope/same-plaintext-twice", "write-envelope/ordinary")
def envelope_cached_by_plaintext(right, recipients, plaintexts):
    cache = dict(zip(plaintexts, right["output"]["envelopes"], strict=True))
    return output(envelopes=[cache[plaintext] for plaintext in plaintexts])


@mistake("seal", "write-envelope/ordinary")
def both_slots_sealed_to_the_wallet(right, recipients, plaintexts):
    both = dict.fromkeys(recipients, recipients["user"])
    return answer("seal", {"recipients": both, "plaintexts": plaintexts})


@mistake("seal", "write-envelope/ordinary")
def a_data_key_for_each_slot(right, **inputs):
    [other] = answer("seal", inputs)["output"]["envelopes"]
    user = {"user": other["deks"]["user"]}
    return each_envelope(right, lambda envelope: envelope | {"deks": envelope["deks"] | user})


@mistake("seal", "write-envelope/every-padding", "write-envelope/ordinary")
def ciphertext_not_padded(right, **_):
    return each_envelope(right, lambda envelope: envelope | {"ct": envelope["ct"].rstrip("=")})


@mistake("seal_bundle", "write-envelope/bundle")
def archive_hashed_for_the_stored_bytes(right, recipients, archive):
    return output(**right["output"] | {"bundle_hash": sha256(raw(archive)).hexdigest()})


def signed(message, text, writer):
    item_hash = sha256(text.encode()).hexdigest()
    payload = "\n".join([message["chain"], message["sender"], message["type"], item_hash])
    signature = sign_hash(raw(writer["signer"]), eip191_hash(payload.encode()))
    changes = {"item_content": text, "item_hash": item_hash, "signature": "0x" + signature.hex()}
    return message | changes | {"time": json.loads(text)["time"]}


def rewritten(right, writer, change):
    """The answer if each message's content had the members that `change` gives for it."""
    messages = [
        signed(message, compact(content | change(content)), writer)
        for message in right["output"]["messages"]
        for content in [content_of(message)]
    ]
    return output(messages=messages)


def with_link(right, writer, change):
    """The answer if each link were what `change` makes of it. None removes the link."""

    def relinked(members):
        if "basedOn" in members and (link := change(members.pop("basedOn"))):
            members["basedOn"] = link
        return members

    return rewritten(right, writer, lambda c: json.loads(json.dumps(c), object_hook=relinked))


def dated_by_the_clock(right, writer):
    relinked = with_link(right, writer, lambda link: link | {"at": writer["now"]})
    return rewritten(relinked, writer, lambda _: {"time": writer["now"]})


def given_only(operation, writer, lines, request):
    """The answer of a writer that has read only these lines."""
    return answer(operation, {"writer": writer | {"lines": lines}, **request})


@mistake("grant", "write-security/second-grant", "write-security/first-grant")
def only_the_new_grant_written(right, writer, grants):
    return rewritten(
        right, writer, lambda c: {"content": c["content"] | {"authorizations": grants}}
    )


@mistake("grant", "write-security/grant-keeps-the-rest")
def absent_filter_written_as_null(right, writer, grants):
    def change(content):
        listed = [{"types": None} | grant for grant in content["content"]["authorizations"]]
        return {"content": content["content"] | {"authorizations": listed}}

    return rewritten(right, writer, change)


@mistake("revoke", "write-security/revoke-with-a-slow-clock", "write-security/revoke")
def revocation_dated_by_the_clock(right, writer, address):
    return dated_by_the_clock(right, writer)


@mistake("create_project", "write-project/create-for-the-registered-key", "write-project/create")
def sealed_to_the_derived_key(right, writer, **request):
    return given_only("create_project", writer, [], request)


@mistake("update_project", "write-project/update-with-a-slow-clock", "write-project/rename")
def write_dated_by_the_clock(right, writer, **_):
    return dated_by_the_clock(right, writer)


@mistake("update_project", "write-project/update-keeps-unknown-fields", "write-project/rename")
def unknown_fields_dropped(right, writer, project_id, **_):
    def change(content):
        entry = content["content"][project_id]
        names = "id", "schemaVersion", "basedOn", "public", "encrypted"
        known = {name: entry[name] for name in names}
        return {"content": {project_id: known}}

    return rewritten(right, writer, change)


@mistake("update_project", "write-project/percent-in-a-public-field", "write-project/rename")
def percent_sent_bare(right, writer, **_):
    return rewritten(right, writer, lambda _: {})


@mistake("update_project", "write-project/update-by-a-session-key", "write-project/rename")
def signer_named_as_the_owner(right, writer, **_):
    return rewritten(right, writer, lambda _: {"address": right["output"]["messages"][0]["sender"]})


@mistake("update_project", "write-project/update-on-a-damaged-history", "write-project/rename")
def damaged_lines_passed_over(right, writer, **request):
    intact = [line for line in writer["lines"] if not isinstance(line, str)]
    return given_only("update_project", writer, intact, request)


@mistake("update_project", "write-project/update-over-a-link")
def last_link_copied_along(right, writer, project_id, **_):
    last = content_of(writer["lines"][-1])["content"][project_id]["basedOn"]
    return with_link(right, writer, lambda _: last)


@mistake("update_project", "write-merge/fork")
def both_heads_named_and_one_built_on(right, writer, **request):
    *earlier, lost, newest = writer["lines"]
    given = given_only("update_project", writer, [*earlier, newest], request)
    hashes = sorted([lost["item_hash"], newest["item_hash"]])
    return with_link(given, writer, lambda link: link | {"hashes": hashes})


@mistake("update_project", "write-project/rename", hurts_an_owner=False)
def link_left_out(right, writer, **_):
    return with_link(right, writer, lambda _: None)


@mistake("forget", "write-forget/served-by-a-domain", "write-forget/an-older-store")
def domains_not_asked(right, writer, **request):
    lines = [line for line in writer["lines"] if content_of(line).get("key") != "domains"]
    return given_only("forget", writer, lines, request)


@mistake("delete_project", "write-project/delete-and-forget", "write-project/delete")
def files_left_pinned(right, **_):
    return output(messages=[m for m in right["output"]["messages"] if m["type"] != "FORGET"])


@mistake("create_deployment", "write-deployment/create")
def address_in_lower_case(right, writer, **_):
    return rewritten(right, writer, lambda content: {"address": content["address"].lower()})


@mistake("finish_deployment", "write-deployment/finish-after-an-amend", "write-deployment/finish")
def last_amend_amended(right, writer, **_):
    return rewritten(right, writer, lambda _: {"ref": writer["lines"][-1]["item_hash"]})


@mistake("store", "write-deployment/store-in-2027", "write-deployment/store")
def payment_left_out(right, writer, cid):
    [message] = right["output"]["messages"]
    content = {name: value for name, value in content_of(message).items() if name != "payment"}
    return output(messages=[signed(message, compact(content), writer)])


@mistake("forget", "write-forget/stores", "write-forget/named-twice")
def only_the_first_hash_named(right, writer, hashes):
    return rewritten(right, writer, lambda _: {"hashes": hashes[:1]})
