"""Mistakes in reading records, and in the rules that make a history of them."""

import json

from stasho_wire.conformance import answer
from stasho_wire.history import Code
from tests.conformance.mistakes import mistake, output

FILTERS = ("channels", "types", "post_types", "aggregate_keys")


def content_of(message):
    return json.loads(message["item_content"])


def signed_time(message):
    return content_of(message)["time"]


@mistake("read_record", "record/deployment", "record/envelope")
def nulls_dropped(right, kind, record):
    def without_nulls(members):
        return {name: value for name, value in members.items() if value is not None}

    return json.loads(json.dumps(right), object_hook=without_nulls)


def authorized_by(rewrite, message, security, **target):
    """The answer if each grant said what `rewrite` makes of it."""
    if security:
        security = {"authorizations": list(map(rewrite, security["authorizations"]))}
    return answer("authorize", {"message": message, "security": security, **target})


@mistake("authorize", "permission/empty-filters", "permission/no-filters")
def empty_filter_read_as_deny(right, **inputs):
    return authorized_by(
        lambda grant: grant | {name: ["nothing"] for name in FILTERS if grant.get(name) == []},
        **inputs,
    )


@mistake("authorize", "permission/key-not-listed", "permission/grant-to-another")
def filters_ignored(right, **inputs):
    return authorized_by(lambda grant: {"address": grant["address"]}, **inputs)


@mistake("authorize", "permission/second-grant-fits", "permission/no-filters")
def only_first_grant_read(right, message, security, **target):
    first = security and {"authorizations": security["authorizations"][:1]}
    return answer("authorize", {"message": message, "security": first, **target})


@mistake("authorize", "permission/amend-by-original-type", "permission/post-type-listed")
def amend_filtered_on_its_own_fields(right, message, security, target=None):
    if message["type"] != "POST":
        return right
    return answer("authorize", {"message": message, "security": security})


@mistake("authorize", "forget/stranger-under-own-address", "forget/stranger")
def forget_judged_by_its_own_address(right, message, **_):
    is_owner = content_of(message)["address"] == message["sender"]
    return output(authorized=True) if message["type"] == "FORGET" and is_owner else right


def merged(right, writes, merge):
    value = {}
    for write in writes if "output" in right else ():
        if isinstance(body := content_of(write)["content"], dict):
            value = merge(value, body)
    return right if "error" in right else output(value=value)


@mistake("merge_aggregate", "aggregate/newest-listed-first", "aggregate/later-wins")
def merged_in_input_order(right, writes):
    return merged(right, writes, lambda old, new: old | new)


@mistake("merge_aggregate", "aggregate/shallow", "aggregate/newest-listed-first")
def merged_deeply(right, writes):
    def merge(old, new):
        if not (isinstance(old, dict) and isinstance(new, dict)):
            return new
        return old | {name: merge(old.get(name), value) for name, value in new.items()}

    return right if "error" in right else merged(right, sorted(writes, key=signed_time), merge)


def followed(right, creation, amends, choose):
    """Follow refs from the creation, with `choose` picking among siblings."""
    leaf = creation
    while children := [a for a in amends if content_of(a)["ref"] == leaf["item_hash"]]:
        leaf = choose(children, key=signed_time)
    standing = output(item_hash=leaf["item_hash"], content=content_of(leaf)["content"])
    return right if "error" in right else standing


@mistake("resolve_amends", "amend/newest-sibling", "amend/chain")
def oldest_amend_wins(right, creation, amends):
    return followed(right, creation, amends, min)


@mistake("resolve_amends", "amend/another-owner", "amend/newest-sibling")
def any_amend_with_the_ref_counts(right, creation, amends):
    return followed(right, creation, amends, max)


@mistake("resolve_amends", "amend/chain", "amend/newest-sibling")
def only_direct_amends_read(right, creation, amends):
    direct = [amend for amend in amends if content_of(amend)["ref"] == creation["item_hash"]]
    return answer("resolve_amends", {"creation": creation, "amends": direct})


def messages_in(lines):
    return [line for line in lines if isinstance(line, dict) and "sender" in line]


@mistake("recover", "recovery-artifacts/not-found", "recovery-artifacts/resolved")
def not_found_read_as_forgotten(right, lines, **options):
    report = json.dumps(right).replace('"absent"', '"forgotten"')
    return json.loads(report.replace("STORE_ABSENT", "STORE_FORGOTTEN"))


@mistake("recover", "recovery-trust/stranger", "recovery-trust/delegate")
def every_signer_trusted(right, lines, **options):
    trusted = [message["sender"] for message in messages_in(lines)]
    return answer("recover", options | {"lines": lines, "trusted": trusted})


@mistake(
    "recover", "recovery-trust/forged-twin-first", "recovery-deployments/backwards-and-repeated"
)
def copies_dropped_before_verifying(right, lines, **options):
    first = {message["item_hash"]: message for message in reversed(messages_in(lines))}
    kept = [line for line in lines if not messages_in([line]) or line is first[line["item_hash"]]]
    return answer("recover", options | {"lines": kept})


@mistake("recover", "recovery-forgets/before-its-target", "recovery-artifacts/forgotten")
def forget_applied_only_to_earlier_lines(right, lines, **options):
    kept = []
    for line in lines:
        seen = {message["item_hash"] for message in messages_in(kept)}
        is_forget = messages_in([line]) and line["type"] == "FORGET"
        if not is_forget or seen.intersection(content_of(line)["hashes"]):
            kept.append(line)
    return answer("recover", options | {"lines": kept})


@mistake("recover", "recovery-trust/written-after-revocation", "recovery-trust/delegate")
def revoked_key_writes_for_ever(right, lines, **options):
    contents = map(content_of, messages_in(lines))
    lists = [c["content"]["authorizations"] for c in contents if c.get("key") == "security"]
    trusted = [grant["address"] for grants in lists for grant in grants]
    return answer("recover", options | {"lines": lines, "trusted": trusted})


@mistake("recover", "recovery-trust/stranger-twin-first", "recovery-twins/both-granted")
def first_twin_that_verifies_kept(right, lines, **options):
    first = {message["item_hash"]: message for message in reversed(lines)}
    return answer("recover", options | {"lines": list(first.values())})


@mistake("recover", "recovery-projects/newest-version-damaged", "recovery-projects/renamed")
def no_falling_back_a_version(right, lines, **options):
    return answer("recover", options | {"lines": [max(lines, key=signed_time)]})


@mistake("recover", "recovery-projects/line-cut-short", "recovery-projects/renamed")
def damage_passed_over(right, lines, **options):
    return answer("recover", options | {"lines": messages_in(lines)})


@mistake("recover", "recovery-channels/newer", "recovery-channels/older")
def other_channels_passed_over(right, lines, **options):
    return output(**right["output"] | {"complete": True})


@mistake("recover", "recovery-forgets/store-by-stranger", "recovery-projects/line-cut-short")
def always_incomplete(right, **_):
    return output(**right["output"] | {"complete": False})


@mistake("recover", "recovery-security/before-the-grant-strict", "recovery-trust/clock-skew")
def strict_ignored(right, **inputs):
    return answer("recover", inputs | {"strict": False})


@mistake("recover", "recovery-projects/one-project", hurts_an_owner=False)
def every_warning_given(right, **_):
    return output(**right["output"] | {"warnings": [{"code": c, "detail": ""} for c in Code]})


@mistake("recover", "recovery-projects/one-project", hurts_an_owner=False)
def stats_left_out(right, **_):
    return output(**{name: value for name, value in right["output"].items() if name != "stats"})
