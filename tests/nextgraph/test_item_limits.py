import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import LimitError
from stasho_wire.nextgraph import bodies, rdf
from tests.nextgraph.support import KEY, tagged_list, varint
from tests.nextgraph.walking import change, insert, lenient, walk


def empty_triples(count):
    return bodies.AsyncTransaction(b"\0\1" + varint(count) + bytes(5) * count + b"\0\0")


def test_a_few_blocks_cannot_decode_to_a_huge_transaction(document):
    document.append(insert("a"))
    bomb = document.append(empty_triples(400_000))
    document.append(insert("b"))
    assert sum(map(len, document.blocks.values())) < 30_000
    assert lenient(document) == ("ab", {bomb: LimitError})
    with pytest.raises(LimitError, match=rf"{bomb.id.hex()}.*Limits\.items"):
        walk(document)
    with pytest.raises(LimitError, match=r"Limits\.items"):
        empty_triples(400_000).transaction()


def test_the_allowance_is_for_the_whole_walk_and_never_starves_honest_commits(document):
    refs = [document.append(empty_triples(10_000 + n)) for n in range(4)]
    last = document.append(insert("a"))
    refused = {}
    history = walk(document, on_error=refused.__setitem__, limits=ng.Limits(items=50_000))
    assert (list(refused), history.commits[-1].ref) == (refs[1:], last)


def test_honest_data_brings_its_own_allowance(document):
    big = change([str(n) for n in range(2000)])
    for _ in range(5):  # One body, which is stored once and must be decoded once.
        document.append(big)
    assert len(walk(document, limits=ng.Limits(items=1)).triples) == 2000


def test_nested_triples_and_long_lists_count_too():
    nested = rdf.Triple(rdf.NamedNode(""), "", rdf.NamedNode(""))
    for _ in range(8):
        nested = rdf.Triple(nested, "", nested)
    assert rdf.Triple.decode(nested.encode()) == nested
    with pytest.raises(LimitError):
        rdf.Triple.decode(nested.encode(), limits=ng.Limits(items=1))
    header = b"\0\2\0" + tagged_list([KEY] * 200_000) + bytes(6)
    with pytest.raises(LimitError, match=r"Limits\.items"):
        ng.read_object(*ng.write_object(header, KEY))
