"""Random values of the published layouts, made without our declarations, decode as described."""

import contextlib
import random
import re
from functools import partial
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stasho_wire import nextgraph as ng
from stasho_wire.errors import LimitError, MalformedError, StashoWireError
from stasho_wire.nextgraph import bodies, layouts, rdf
from stasho_wire.nextgraph.storage.objects import ObjectContent
from tests.nextgraph.support import KEY, agrees, sized, varint
from tests.support import interop

CLOSERS = {"{": "}", "<": ">", "[": "]", "V0(": ")"}
DECODERS = {
    "ObjectContent": (
        partial(ng.decode_object, dialect="current"),
        partial(ng.encode_object, dialect="current"),
    ),
    "TransactionBody": (rdf.TransactionBody.decode, rdf.TransactionBody.encode),
    "Event": (ng.Event.decode, ng.Event.encode),
    "Block": (ng.Block.decode, ng.Block.encode),
}


def parse(tokens):
    token = tokens.pop(0)
    node = token
    if token in CLOSERS:
        members = []
        while tokens[0] != CLOSERS[token]:
            label = tokens.pop(0) if token in "{<" else None
            members.append((label, parse(tokens) if not label or label[-1] == ":" else "void"))
        tokens.pop(0)
        node = token, members
    return (tokens.pop(0), [(None, node)]) if tokens[:1] == ["?"] else node


@pytest.fixture(scope="module")
def grammar():
    sheet = interop("../facts/nextgraph-repo.md").read_text("utf-8").split("```")[1]
    rules = re.findall(r"^(\w+) = (.*(?:\n  .*)*)", sheet, re.M)
    return {name: parse(re.findall(r"V0\(|[\w.]+:?|\S", text)) for name, text in rules}


def sample(node, grammar, rng):
    """A random value of a layout: its bytes, and its JSON."""
    if isinstance(node, str):
        return sample(grammar[node], grammar, rng) if node in grammar else primitive(node, rng)
    form, members = node
    if form == "<":
        label, payload = rng.choice(members)
        tag, name = label.rstrip(":").split(".")
        data, value = sample(payload, grammar, rng)
        return varint(int(tag)) + data, name if label[-1] != ":" else {name: value}
    count = rng.randrange({"[": 3, "?": 2}[form]) if form in "[?" else 1
    parts = [sample(member, grammar, rng) for _, member in members * count]
    data, values = b"".join(data for data, _ in parts), [value for _, value in parts]
    if form == "{":
        return data, {label[:-1]: value for (label, _), value in zip(members, values, strict=True)}
    if form == "V0(":
        return b"\0" + data, values[0]
    return varint(count) + data, values if form == "[" else next(iter(values), None)


def primitive(name, rng):
    if name == "void":
        return b"", None
    if name == "bool":
        return rng.choice([(b"\0", False), (b"\1", True)])
    if name == "str":
        text = "é" * rng.randrange(99)
        return sized(text.encode()), text
    if name[0] == "u":
        data = rng.randbytes(int(name[1:]) // 8)
        return data, int.from_bytes(data, "little")
    data = rng.randbytes(int(name[4:] or rng.randrange(200)))
    return data if name[4:] else sized(data), data.hex()


def samples(name, grammar, count):
    rng = random.Random(name)
    return [sample(name, grammar, rng) for _ in range(count)]


@pytest.mark.parametrize("name", DECODERS)
def test_every_layout_decodes_as_published(name, grammar):
    decode, encode = DECODERS[name]
    seen = set()
    for data, described in samples(name, grammar, 6000 if name == "ObjectContent" else 300):
        value = decode(data)
        assert agrees(value, described), described
        assert encode(value) == data
        seen.add(type(value))
    assert name != "ObjectContent" or seen == set(get_args(ObjectContent))


@pytest.mark.parametrize("enum", [bodies.Permission, bodies.BranchType, layouts.QuorumType])
def test_enums_are_in_published_order(enum, grammar):
    published = [label.upper() for label, _ in grammar[enum.__name__][1]]
    assert [f"{member.value}.{member.name.replace('_', '')}" for member in enum] == published


@pytest.mark.parametrize("name", DECODERS)
def test_damaged_values_are_refused_or_reencode_exactly(name, grammar):
    decode, encode = DECODERS[name]
    rng = random.Random(0)
    for data, _ in samples(name, grammar, 400):
        at = rng.randrange(len(data))
        for bad in data[:at], data + b"\0":
            with pytest.raises(MalformedError):
                decode(bad)
        altered = data[:at] + bytes([rng.choice([0, 1, 2, 0x7F, 0x80, 0xFF])]) + data[at + 1 :]
        with contextlib.suppress(MalformedError):
            value = decode(altered)
            assert encode(value) == altered


@given(st.binary(max_size=80), st.lists(st.integers(0, 34), max_size=5).map(bytes))
def test_arbitrary_bytes_raise_only_our_errors(tail, tags):
    for decode, encode in DECODERS.values():
        try:
            value = decode(tags + tail)
        except StashoWireError:
            continue
        assert encode(value) == tags + tail


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (b"\0\0\0\2\0\0\0", "Block, at byte 6: bytes trail"),
        (b"\0\0\0\4\0\0", r"Block.content.commit_header, at byte 4: the tag is unknown"),
        (b"\0\2\0\2\0\0", r"Block.commit_header_key, .* the tag is unknown"),
        (b"\0\0\0\2\x80\0\0", "padded"),
        (b"\0\0\0\2" + b"\xff" * 9 + b"\2", "longer than 64 bits"),
        (b"\0\0\0\2" + b"\x80" * 11, "longer than 64 bits"),
        (b"\0\0\0\2" + varint(2**63), "children, .* a length exceeds"),
        (b"\0\0\0\2\0" + varint(2**63), "encrypted_content, .* a length exceeds"),
        (b"", "ends too soon"),
    ],
)
def test_a_fault_names_its_field(data, fault):
    with pytest.raises(MalformedError, match=fault):
        ng.Block.decode(data)


@pytest.mark.parametrize(
    ("value", "fault"),
    [
        (bodies.Repository(KEY[:31]), r"\.id: expected 32 bytes"),
        (bodies.AddFile("\ud800"), "surrogate"),
        (bodies.SyncSignature(KEY), "expected ObjectRef, not bytes"),
        (bodies.AddName("a", bodies.NamedItem("Tag", KEY)), "of kind Branch, Commit"),
        (bodies.AddPermission(KEY, 1), "expected a Permission"),
        (bodies.AddInboxCap(KEY, ng.OverlayId("Global", KEY), KEY), "expected no value"),
        (rdf.Literal("a"), "Literal is not one of its variants"),
    ],
)
def test_what_does_not_fit_is_not_written(value, fault):
    with pytest.raises(MalformedError, match=fault):
        ng.encode_object(value, dialect="current")


def test_nesting_is_bounded_both_ways():
    def nested(depth):
        return b"\2" * (depth - 1) + b"\0\1s" + b"\1p\0\1o" * depth

    deepest = rdf.Triple.decode(nested(63))
    assert deepest.encode() == nested(63)
    with pytest.raises(LimitError, match="nested more than 64"):
        rdf.Triple(deepest, "p", deepest).encode()
    with pytest.raises(LimitError, match="nested more than 64"):
        rdf.Triple.decode(nested(100_000))


def test_the_dialects_differ_by_one_tag(grammar):
    moved = 0
    for body, _ in samples("CommitBody", grammar, 1000):
        value, tag = ng.decode_object(b"\0\1" + body, dialect="current"), body[1]
        if tag == 29:
            with pytest.raises(MalformedError, match="AddInboxCap is not"):
                ng.encode_object(value, dialect="legacy")
            continue
        legacy = b"\0\1\0" + bytes([tag - (tag > 29)]) + body[2:]
        assert ng.encode_object(value, dialect="legacy") == legacy
        assert ng.decode_object(legacy, dialect="legacy") == value
        assert ng.decode_object(legacy) == ng.decode_object(b"\0\1" + body) == value
        moved += tag > 29
    assert moved > 50


def test_where_the_dialects_differ_there_is_no_default(grammar):
    place = {"branch_id": KEY, "overlay": ng.outer_overlay(KEY), "convergence_key": KEY}
    by_tag = {body[1]: body for body, _ in samples("CommitBody", grammar, 500)}
    assert len(by_tag) == 34
    for tag, body in by_tag.items():
        value = ng.decode_object(b"\0\1" + body, dialect="current")
        for write in (
            ng.encode_object,
            partial(ng.write_object, convergence_key=KEY),
            partial(ng.write_commit, private_key=KEY, **place),
        ):
            refused = pytest.raises(MalformedError, match='pass dialect="legacy"')
            with refused if tag >= 29 else contextlib.nullcontext():
                write(value)


def test_bytes_that_fit_both_dialects_need_to_be_told():
    data = b"\0\1\0\x1f\0" + b"\0\x20" + bytes(32)
    with pytest.raises(MalformedError, match="RemoveSignerCap if current, WalletUpdate if legacy"):
        ng.decode_object(data)
    assert ng.decode_object(data, dialect="legacy") == bodies.WalletUpdate(b"", bytes(32))
    with pytest.raises(MalformedError, match=r"as current, .*; as legacy, "):
        ng.decode_object(data[:-1])


def test_an_x25519_key_is_not_its_ed25519_twin():
    assert ng.X25519Key(KEY) != KEY
    assert {KEY: 1}.get(ng.X25519Key(KEY)) is None
    assert ng.X25519Key(KEY) == ng.X25519Key(KEY)
