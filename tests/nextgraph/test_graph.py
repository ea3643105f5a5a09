import random

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import bodies, rdf
from tests.nextgraph.support import OWNER_KEY, STRANGER_KEY
from tests.nextgraph.walking import change, letters, triple, walk

XSD = "http://www.w3.org/2001/XMLSchema#"


def by_definition(commits):
    """An observed-remove set, by comparing every insert with every removal."""
    pasts = []
    for parents, _, _ in commits:
        pasts.append(set(parents).union(*(pasts[parent] for parent in parents)))
    return {
        letter
        for tag, (_, inserts, _) in enumerate(commits)
        for letter in inserts
        if not any(letter in c[2] and tag in past for c, past in zip(commits, pasts, strict=True))
    }


@pytest.mark.parametrize("seed", range(25))
def test_any_causal_graph_gives_the_observed_remove_set(document, seed):
    rng, commits, refs = random.Random(seed), [], []
    for index in range(40):
        parents = rng.sample(range(max(0, index - 8), index), min(index, rng.randrange(4)))
        inserts, removes = (rng.sample("abcdefghijkl", rng.randrange(n)) for n in (2, 7))
        commits.append((parents, inserts, removes))
        place = {"acks": [refs[parent] for parent in parents] or document.head}
        when = {"clock": lambda: 1.8e9 + 60 * rng.randrange(9), "metadata": bytes([index])}
        refs.append(document.commit(change(inserts, removes), **place, **when))
    assert set(letters(walk(document, *refs))) == by_definition(commits)


@pytest.mark.parametrize("seed", range(3))
def test_concurrent_devices_give_one_graph_in_every_delivery_order(writer, seed):
    rng, repo_id = random.Random(seed), writer.create()
    base, commits, written = writer.records, [], []  # written: each commit's record
    for _ in range(12):
        # A device that has seen one or two earlier commits, and everything before those.
        parents = set(rng.sample(range(len(commits)), min(len(commits), rng.randint(1, 2))))
        seen = sorted(parents.union(*(commits[parent][0] for parent in parents)))
        documents = ng.read_documents(base + [written[each] for each in seen], writer.read_cap)
        present = letters(documents[repo_id])
        inserts, removes = rng.sample("abcde", 2), rng.sample(present, min(len(present), 2))
        minute = rng.randrange(100)
        device = ng.DocumentWriter(
            documents, OWNER_KEY, random=rng.randbytes, clock=lambda m=minute: 1.8e9 + 60 * m
        )
        device.update(repo_id, inserts=map(triple, inserts), removes=map(triple, removes))
        commits.append((seen, inserts, removes))
        written += device.records

    records = base + written
    for _ in range(6):
        delivered = records + rng.choices(records, k=5)
        rng.shuffle(delivered)
        documents = ng.read_documents(delivered, writer.read_cap)
        assert (set(letters(documents[repo_id])), documents.problems) == (
            by_definition(commits),
            (),
        )


def test_a_removal_sees_through_acks_and_nacks_but_not_deps(document):
    start = document.head
    a, b, c = (document.commit(change(letter), acks=[start]) for letter in "abc")
    refused = document.commit(change("x"), STRANGER_KEY, acks=[a])
    nacked = document.commit(change("y"), acks=[b])
    head = document.commit(change(removes="abc"), acks=[refused], nacks=[nacked], deps=[c])
    assert letters(walk(document, head, on_error=lambda ref, error: None)) == "c"


@pytest.mark.parametrize(
    ("inserted", "removed", "is_same"),
    [
        (
            rdf.TypedLiteral("+07", f"{XSD}unsignedByte"),
            rdf.TypedLiteral("7", f"{XSD}integer"),
            True,
        ),
        (
            rdf.TypedLiteral("PT60S", f"{XSD}duration"),
            rdf.TypedLiteral("PT1M", f"{XSD}duration"),
            True,
        ),
        (rdf.TypedLiteral("s", f"{XSD}string"), rdf.Literal("s"), True),
        (rdf.LanguageLiteral("s", "EN"), rdf.LanguageLiteral("s", "en"), True),
        (rdf.TypedLiteral("x", f"{XSD}int"), rdf.TypedLiteral("x", f"{XSD}int"), True),
        (rdf.TypedLiteral("1", f"{XSD} >"), rdf.TypedLiteral("1", f"{XSD} >"), True),
        (rdf.TypedLiteral("7", f"{XSD}decimal"), rdf.TypedLiteral("7", f"{XSD}integer"), False),
        (rdf.TypedLiteral("07", "urn:type"), rdf.TypedLiteral("7", "urn:type"), False),
    ],
)
def test_literals_compare_by_value_even_when_nested(document, inserted, removed, is_same):
    def with_nested(literal):
        plain = rdf.Triple(rdf.NamedNode("urn:s"), "urn:p", literal)
        return [plain, rdf.Triple(plain, "urn:p", plain)]

    for body in (
        rdf.TransactionBody.of(with_nested(inserted)),
        rdf.TransactionBody.of([], with_nested(removed)),
    ):
        document.append(bodies.AsyncTransaction(body.encode()))
    assert len(walk(document).triples) == (0 if is_same else 2)
