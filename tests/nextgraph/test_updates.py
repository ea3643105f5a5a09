"""CRDT updates that NextGraph cannot apply are refused by the writer and reported by the reader."""

import json
import random
import zlib
from hashlib import sha256

import pycrdt
import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import LimitError, MalformedError, WriteRefusedError
from stasho_wire.nextgraph import bodies, rdf
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from tests.nextgraph.support import HERON, NESTING, OWNER_KEY, flipped, sized, unhex, varint
from tests.nextgraph.walking import publish, read
from tests.support import interop

# By Automerge 2.2.9: two changes, the document saved after them, an empty document, and another
# first change by the same actor. COMPRESSED is FIRST, deflated, which Automerge loads.
FIRST = unhex(
    "856f4a831c6eb5d301360010aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa010100000006150634014202560257057002"
    "7f0462697264017f017f566865726f6e7f00"
)
SECOND = unhex(
    "856f4a83d7b453e30153011c6eb5d3ce74002b24d9a72199b7f8be6c340fe24cdf0cf3ff6f08407dc61f6710aaaa"
    "aaaaaaaaaaaaaaaaaaaaaaaaaaaa0202000000061507340142025602570170027f05636f756e74017f017f14037f"
    "00"
)
SAVED = unhex(
    "856f4a836f32249e0082010110aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa01d7b453e3c97100aba80ca02e59cb0e99"
    "bb5edaa09bda67fe9485ca9b42fad39607010203021302230240034302560208150c210223023401420256035706"
    "80010202000201020102007e00017f0002077e046269726405636f756e74020002010202017e56146865726f6e03"
    "020001"
)
EMPTY = unhex("856f4a83b81a9544000400000000")
RIVAL = unhex(
    "856f4a8339fd37ac01350010aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa010100000006150634014202560257047002"
    "7f0462697264017f017f46636f6f747f00"
)
COMPRESSED = unhex(
    "856f4a831c6eb5d3022a63105885061819191818d844d94c189d98c298c2590b98ea5992328b5218eb19ebc33252"
    "8bf2f3ea1900"
)
YJS_ENCODING_2 = unhex("00000101000001040a076e676865726f6e02050101000001010000")
STATE = pycrdt.Doc({"ng": pycrdt.Text("Grey heron")}, client_id=1).get_state()


def unchecked(writer, repo_id, kind, update):
    body = rdf.TransactionBody.of(discrete=rdf.Discrete(kind, update))
    return publish(writer, repo_id, BranchType.MAIN, bodies.AsyncTransaction(body.encode()))


# npm nextgraph 0.1.1-alpha.7 applies each of these sequences.
@pytest.mark.parametrize(
    ("kind", "updates"),
    [
        ("YText", (HERON, NESTING)),
        ("YText", (bytes(2), HERON, bytes(2))),
        ("Automerge", (FIRST, SECOND)),
        ("Automerge", (FIRST, FIRST)),
        ("Automerge", (SECOND + FIRST, SAVED)),
        ("Automerge", (SAVED, SECOND)),
        ("Automerge", (COMPRESSED, SECOND)),
        ("Automerge", (EMPTY, FIRST, SECOND)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_nextgraph_applies_is_written(writer, kind, updates):
    repo_id = writer.create(crdt=Crdt(kind, "data:any"))
    for update in updates:
        writer.add_update(repo_id, update)
    documents = read(writer)
    assert (documents[repo_id].updates, documents.problems) == (updates, ())


@pytest.mark.parametrize(
    ("kind", "earlier", "bad", "text"),
    [
        *((kind, [], STATE, "get_update") for kind in ("YText", "YMap", "YArray", "YXml")),
        ("YText", [HERON], b"", "not a Yjs update"),
        ("YText", [HERON], NESTING[:-1], "not a Yjs update"),
        ("YText", [HERON], NESTING.replace(b"n", b"\xff"), "not a Yjs update"),
        ("YText", [HERON], b"\1\1\2\0\4\0\1\0\1b\0", "that applies"),  # A letter is its parent.
        ("YText", [], FIRST, "not a Yjs update"),
        ("Automerge", [], HERON, "magic bytes"),
        ("Automerge", [FIRST], flipped(SECOND), "checksum"),
        ("Automerge", [FIRST], SECOND[:-1], "length exceeds"),
        ("Automerge", [FIRST], SECOND + b"\0", "ends too soon"),
        ("Automerge", [], COMPRESSED[:10] + b"\xff" * 42, "not an Automerge change"),
        ("Automerge", [], SECOND, "depends on earlier"),
        ("Automerge", [FIRST], RIVAL, "same actor and number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_update_is_refused_reported_and_never_built_on(writer, kind, earlier, bad, text):
    repo_id = writer.create(crdt=Crdt(kind, "data:any"))
    for update in earlier:
        writer.add_update(repo_id, update)
    records = writer.records
    with pytest.raises(MalformedError, match=f"^update: .*{text}"):
        writer.add_update(repo_id, bad)
    assert writer.records == records

    ref = unchecked(writer, repo_id, kind, bad)
    documents = read(writer)
    [problem] = documents[repo_id].problems
    assert (ref.id.hex() in str(problem), text in str(problem)) == (True, True)
    assert (documents.complete, documents[repo_id].updates) == (False, (*earlier, bad))
    good = FIRST if kind == "Automerge" else HERON
    with pytest.raises(WriteRefusedError, match="an earlier update is bad"):
        ng.DocumentWriter(documents, OWNER_KEY).add_update(repo_id, good)


@pytest.mark.parametrize(
    ("kind", "update", "text"),
    [
        ("YText", HERON + NESTING, "bytes trail"),
        ("YText", YJS_ENCODING_2, "bytes trail"),
        ("Automerge", b"", "holds no Automerge change"),
    ],
)
def test_what_nextgraph_would_silently_drop_is_refused(writer, kind, update, text):
    repo_id = writer.create(crdt=Crdt(kind, "data:any"))
    with pytest.raises(MalformedError, match=text):
        writer.add_update(repo_id, update)
    unchecked(writer, repo_id, kind, update)
    assert read(writer).complete


@pytest.mark.parametrize(
    "update",
    [
        b"\1\1\1\x0b\x84\1\x0a\1!\0",  # follows clock 10, where HERON ends at 9
        b"\1\1\2\0\x84\3\0\1!\0",  # follows another client's text
        b"\1\1\1\x0a\x84\1\x16\1!\0",  # follows its own future, at which the build panics
        b"\0\1\1\1\x08\3",  # deletes one more than there is
    ],
)
def test_an_update_that_builds_on_an_absent_one_is_refused_and_reported(writer, update):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    writer.add_update(repo_id, HERON)
    with pytest.raises(MalformedError, match="builds on a Yjs update that the document lacks"):
        writer.add_update(repo_id, update)
    ref = unchecked(writer, repo_id, "YText", update)
    [problem] = read(writer).problems
    assert f"{ref.id.hex()}: its update builds on one that is absent" in str(problem)


def test_updates_that_another_writer_put_out_of_order_are_whole(writer):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    for update in NESTING, HERON:
        unchecked(writer, repo_id, "YText", update)
    assert read(writer).complete


def test_any_editing_session_is_written_and_reads_back(writer):
    rng, repo_id = random.Random(0), writer.create(crdt=Crdt("YText", "post:text"))
    devices = [pycrdt.Doc({"ng": pycrdt.Text()}, client_id=n) for n in (1, 2**32 - 1, 2**20)]
    for _ in range(60):
        device, other = rng.sample(devices, 2)
        if rng.random() < 0.3:
            device.apply_update(other.get_update())
        before, text = device.get_state(), device["ng"]
        at = rng.randint(0, len(text))
        if rng.random() < 0.4:
            del text[at : min(at + 3, len(text))]
        else:
            text.insert(at, "heron", {"bold": rng.random() < 0.5})
        writer.add_update(repo_id, device.get_update(rng.choice([before, None])))
    documents, value = read(writer), pycrdt.Doc({"ng": pycrdt.Text()})
    for update in documents[repo_id].updates:
        value.apply_update(update)
    for other in devices[1:]:
        devices[0].apply_update(other.get_update())
    assert (str(value["ng"]), documents.problems) == (str(devices[0]["ng"]), ())


@pytest.mark.parametrize("edit", [NESTING, b"\0\1\1\1\0\5"], ids=["insert", "deletion"])
def test_the_apps_edit_under_a_client_id_that_it_cut_short_is_reported(writer, edit):
    """The April 2025 build holds client 2**32 + 1 as client 1, so its edits name that one."""
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    wide = pycrdt.Doc({"ng": pycrdt.Text("Grey heron")}, client_id=2**32 + 1)
    unchecked(writer, repo_id, "YText", wide.get_update())
    assert read(writer).complete
    unchecked(writer, repo_id, "YText", edit)
    [problem] = read(writer).problems
    assert "client_id NextGraph cut to 32 bits" in str(problem)


def test_a_refused_update_leaves_no_trace_for_the_next(writer):
    repo_id = writer.create(crdt=Crdt("Automerge", "data:json"))
    for bad in RIVAL + FIRST, SECOND:
        with pytest.raises(MalformedError):
            writer.add_update(repo_id, bad)
    writer.add_update(repo_id, FIRST)
    assert read(writer)[repo_id].updates == (FIRST,)


def test_whatever_damaged_update_is_written_also_applies(writer):
    rng, repo_id = random.Random(0), writer.create(crdt=Crdt("YText", "post:text"))
    writer.add_update(repo_id, HERON)
    refused = 0
    for _ in range(200):
        damaged = bytearray(NESTING)
        damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        try:
            writer.add_update(repo_id, damaged)
        except MalformedError:
            refused += 1
    documents, value = read(writer), pycrdt.Doc()
    for update in documents[repo_id].updates:
        value.apply_update(update)
    assert (documents.complete, 50 < refused < 200) == (True, True)


def test_a_compressed_change_expands_only_so_far(writer):
    repo_id = writer.create(crdt=Crdt("Automerge", "data:json"))
    bomb = COMPRESSED[:9] + sized(zlib.compress(bytes(100_000), wbits=-zlib.MAX_WBITS))
    unchecked(writer, repo_id, "Automerge", bomb)
    [problem] = read(writer, limits=ng.Limits(object_bytes=50_000)).problems
    assert isinstance(problem.error, LimitError)


# The build shows these rightly in the end, but each has a step that it does not show when it is
# written, or that cannot be checked.
REFUSED_ALL_THE_SAME = {"yjs gap", "am gap then fill", "am saves", "am saved+orphan first"}
# The build loads these, but drops some of what was written.
SHOWN_WRONGLY = {
    "yjs two joined", "yjs delete early", "yjs same id, other text",
    "am garbage", "am gap", "am bad doc chunk",
}  # fmt: skip


def test_the_builds_answers_to_each_sequence(writer):
    cases = json.loads(interop("nextgraph/crdt-updates.json").read_bytes())
    refused, stops_logins = set(), {name for name in cases if not cases[name]["account_loads"]}
    accepted, forced = {}, {}
    for name, case in cases.items():
        crdt, updates = Crdt(case["kind"], "data:any"), list(map(unhex, case["updates"]))
        accepted[name], forced[name] = writer.create(crdt=crdt), writer.create(crdt=crdt)
        try:
            for update in updates:
                writer.add_update(accepted[name], update)
        except MalformedError:
            refused.add(name)
        for update in updates:
            unchecked(writer, forced[name], case["kind"], update)
    assert refused == stops_logins | SHOWN_WRONGLY | REFUSED_ALL_THE_SAME

    documents = read(writer)
    reported = {name for name in cases if documents[forced[name]].problems}
    assert reported == stops_logins | SHOWN_WRONGLY - {"yjs two joined", "yjs delete early"}
    for name in cases.keys() - refused:
        document = documents[accepted[name]]
        assert [update.hex() for update in document.updates] == cases[name]["updates"]
        if document.crdt.kind == "YText":
            assert str(document.yjs_doc()["ng"]) == cases[name]["value"]


@pytest.mark.parametrize("name", ["yjs gap", "am gap then fill", "am saved+orphan first"])
def test_updates_that_are_out_of_order_are_accepted_as_one(writer, name):
    case = json.loads(interop("nextgraph/crdt-updates.json").read_bytes())[name]
    repo_id = writer.create(crdt=Crdt(case["kind"], "data:any"))
    updates = list(map(unhex, case["updates"]))
    is_yjs = case["kind"] == "YText"
    writer.add_update(repo_id, pycrdt.merge_updates(*updates) if is_yjs else b"".join(updates))
    document = read(writer)[repo_id]
    assert (len(document.updates), document.problems) == (1, ())
    assert not is_yjs or str(document.yjs_doc()["ng"]) == case["value"]


def test_only_the_absent_change_may_follow_one_that_waits_for_it(writer):
    case = json.loads(interop("nextgraph/crdt-updates.json").read_bytes())["am in order"]
    first, second, third = map(unhex, case["updates"])
    repo_id = writer.create(crdt=Crdt("Automerge", "data:json"))
    for update in first, third:
        unchecked(writer, repo_id, "Automerge", update)
    later = ng.DocumentWriter(read(writer), OWNER_KEY)
    with pytest.raises(MalformedError, match="not known to have"):
        later.add_update(repo_id, FIRST)
    later.add_update(repo_id, second)
    assert read(writer, [writer.records, later.records]).complete


def test_a_change_to_an_older_point_of_a_saved_document_cannot_be_checked(writer):
    repo_id = writer.create(crdt=Crdt("Automerge", "data:json"))
    writer.add_update(repo_id, SAVED)
    for update in RIVAL, FIRST:
        with pytest.raises(MalformedError, match="a saved document hides whether"):
            writer.add_update(repo_id, update)


@pytest.mark.parametrize(
    ("kind", "name", "edit"),
    [
        ("YText", "ng", lambda text: text.insert(0, "héron 🐦", {"bold": True})),
        ("YMap", "ng", lambda value: value.update({"a": [1, {"b": None}], "c": pycrdt.Text("x")})),
        ("YArray", "ng", lambda value: value.extend([1.5, b"x", pycrdt.Map({"a": -70})])),
        ("YXml", "prosemirror", lambda value: value.children.append(pycrdt.XmlElement("p"))),
    ],
)
def test_a_doc_is_handed_out_with_the_documents_state(writer, kind, name, edit):
    repo_id = writer.create(crdt=Crdt(kind, "data:any"))
    first = writer.yjs_doc(repo_id)
    edit(first[name])
    writer.add_update(repo_id, first)
    with pytest.raises(WriteRefusedError, match="no edit that is not yet written"):
        writer.add_update(repo_id, first)

    later = ng.DocumentWriter(read(writer), OWNER_KEY)
    second = later.yjs_doc(repo_id)
    assert (second.get_state(), second.client_id < 2**32) == (first.get_state(), True)
    assert second.client_id != first.client_id
    edit(second[name])
    later.add_update(repo_id, second)
    later.add_update(repo_id, second.get_update())  # A repeat of everything is no reused ID.
    documents = read(writer, [writer.records, later.records])
    assert (documents[repo_id].yjs_doc().get_state(), documents.problems) == (
        second.get_state(),
        (),
    )


def test_a_handed_out_doc_never_has_a_client_id_that_is_in_use(writer):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    writer.add_update(repo_id, HERON)
    later = ng.DocumentWriter(read(writer), OWNER_KEY, random=lambda size: (1).to_bytes(size))
    assert later.yjs_doc(repo_id).client_id == 2


def test_each_update_from_a_handed_out_doc_holds_only_its_own_edits(writer):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    doc = writer.yjs_doc(repo_id)
    for _ in range(50):
        doc["ng"].insert(0, "abc")
        del doc["ng"][1:2]
        writer.add_update(repo_id, doc)
    document = read(writer)[repo_id]
    assert (str(document.yjs_doc()["ng"]), max(map(len, document.updates)) < 50) == (
        "ac" * 50,
        True,
    )


@pytest.mark.parametrize(
    ("kind", "values", "client_id", "text"),
    [
        ("YText", {"ng": pycrdt.Text("a")}, 2**32, "longer than NextGraph's 32 bits"),
        ("YText", {"text": pycrdt.Text("a")}, 2, 'only the Text named "ng"'),
        ("YText", {"ng": pycrdt.Map({"a": 1})}, 2, 'only the Text named "ng"'),
        ("YMap", {"ng": pycrdt.Array([1])}, 2, 'only the Map named "ng"'),
        ("YArray", {"ng": pycrdt.Text("a")}, 2, 'only the Array named "ng"'),
        ("YXml", {"ng": pycrdt.XmlFragment([pycrdt.XmlText("a")])}, 2, 'named "prosemirror"'),
    ],
)
def test_what_the_app_would_not_show_is_refused(writer, kind, values, client_id, text):
    repo_id, doc = (
        writer.create(crdt=Crdt(kind, "data:any")),
        pycrdt.Doc(values, client_id=client_id),
    )
    with pytest.raises(MalformedError, match=text):
        writer.add_update(repo_id, doc.get_update())
    with pytest.raises(MalformedError, match="that this writer's yjs_doc gave"):
        writer.add_update(repo_id, doc)


@pytest.mark.parametrize("other", ["Grey", "Grey egret", "Grey heron!"])
def test_a_reused_client_id_is_refused_unless_it_repeats(writer, other):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    writer.add_update(repo_id, HERON)
    doc = pycrdt.Doc({"ng": pycrdt.Text(other)}, client_id=1)
    if other == "Grey":
        doc["ng"].insert(0, " heron")  # the same letters at the same clocks, in another place
    if other == "Grey heron!":
        writer.add_update(repo_id, doc.get_update())
        assert str(read(writer)[repo_id].yjs_doc()["ng"]) == other
    else:
        with pytest.raises(MalformedError, match="reuses a client ID"):
            writer.add_update(repo_id, doc.get_update())


def test_whole_updates_of_a_growing_text_still_guard_its_client_id(writer):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    doc = pycrdt.Doc({"ng": pycrdt.Text()}, client_id=1)
    for word in "Grey", " heron", ", nesting":
        doc["ng"] += word
        writer.add_update(repo_id, doc.get_update())
    with pytest.raises(MalformedError, match="reuses a client ID"):
        writer.add_update(repo_id, HERON.replace(b"heron", b"egret"))


def test_a_repeat_that_claims_to_be_deleted_does_not_hide_how_deep_a_value_is(writer):
    repo_id = writer.create(crdt=Crdt("YArray", "data:array"))
    innermost = varint(200)
    writer.add_update(repo_id, nested_arrays(200))
    writer.add_update(repo_id, b"\1\1" + innermost + b"\0\0\2\0")  # two collected clocks
    with pytest.raises(LimitError, match="nested more than 200 deep"):
        writer.add_update(repo_id, b"\1\1" + varint(201) + b"\0\7\0" + innermost + b"\0\0\0")


def test_the_builds_texts(answers, answered_documents):
    writer = ng.DocumentWriter(answered_documents, unhex(answers["user_key"]))
    narrow, wide = answers["texts"]
    assert str(writer.yjs_doc(narrow["uri"])["ng"]) == narrow["text"]
    with pytest.raises(WriteRefusedError, match="copy the value into a new document"):
        writer.yjs_doc(wide["uri"])


def nested_lists(depth):
    return b"\1\1\1\0\x08\1\2ng\1" + b"\x75\1" * depth + b"\x7e\0"


def nested_arrays(depth, order=iter):
    """Each shared array is by another client, and is inside that of the client before."""
    parents = [b"\1\2ng"] + [b"\0" + varint(client) + b"\0" for client in range(depth)]
    items = [b"\1" + varint(n) + b"\0\7" + parent + b"\0" for n, parent in enumerate(parents)]
    return varint(len(items)) + b"".join(order(items)) + b"\1\0\1\0\1"


def nested_embed(depth):
    return b"\1\1\1\0\5\1\2ng" + sized(b"[" * depth + b"]" * depth) + b"\0"


@pytest.mark.parametrize(
    "deep",
    [nested_lists(100_000), nested_arrays(201), nested_arrays(9000, reversed), nested_embed(10**5)],
    ids=["lists", "arrays", "arrays, innermost first", "embed"],
)
def test_a_value_nested_too_deep_never_reaches_pycrdt(writer, deep):
    repo_id = writer.create(crdt=Crdt("YArray", "data:array"))
    with pytest.raises(LimitError, match="nested more than 200 deep"):
        writer.add_update(repo_id, deep)
    unchecked(writer, repo_id, "YArray", deep)
    document = read(writer)[repo_id]
    assert ([type(p.error) for p in document.problems], document.updates) == ([LimitError], ())
    assert len(document.yjs_doc()["ng"]) == 0


def test_a_value_nested_to_the_limit_is_written(writer):
    for update in nested_lists(200), nested_arrays(200):
        writer.add_update(writer.create(crdt=Crdt("YArray", "data:array")), update)
    assert read(writer).complete


def test_a_change_that_skips_its_actors_next_number_is_refused(writer):
    repo_id = writer.create(crdt=Crdt("Automerge", "data:json"))
    writer.add_update(repo_id, FIRST)
    chunk = SECOND[8:].replace(b"\xaa\2\2", b"\xaa\3\2")
    with pytest.raises(MalformedError, match="skips one of its actor's numbers"):
        writer.add_update(repo_id, SECOND[:4] + sha256(chunk).digest()[:4] + chunk)
