"""Each saved listing is accounted for apart, and a whole one is never flagged."""

import json

import pytest

import stasho_wire as sw
from tests.sources.saving import by_cursor, numbered
from tests.support import DELEGATE, T0, amend, codes, ndjson, post, project, recovered, security

WRITES = [security(DELEGATE), *(project(f"{'p' * n}", time=T0 + n) for n in range(1, 6))]
POSTS = [post(f"d{n}", time=T0 + 10 + n) for n in range(6)]


def is_flagged(pages, **options):
    return "ALEPH_MESSAGES_TRUNCATED" in codes(recovered(ndjson(pages), **options))


@pytest.fixture(params=[numbered, by_cursor])
def paged(request):
    return request.param


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("count", [5, 6], ids=["other total", "same total"])
def test_a_whole_listing_does_not_hide_a_cut_one(paged, order, size, count):
    writes, posts = paged(WRITES[::order], size), paged(POSTS[:count][::order], size)
    assert not is_flagged(writes + posts)
    assert is_flagged(writes + posts[:1])
    assert is_flagged(writes + posts[:1] * len(posts))
    assert is_flagged(writes[:1] + posts[:1])
    assert is_flagged(paged(WRITES, 99) + posts[:1])


@pytest.mark.parametrize("size", [1, 2, 4, 5, 99])
def test_whole_listings_however_they_were_saved(paged, size):
    everything = [*WRITES, *POSTS[:3], project(time=T0 + 12), *POSTS[3:]]
    once = paged(everything, size)
    for more in (
        once,
        paged(everything[::-1], size),
        paged(everything, 3),
        paged(everything[:7], size),
    ):
        assert not is_flagged((once + more)[::-1])
    assert not is_flagged([*once, {"messages": [], "pagination_total": 400, "pagination_page": 99}])


def test_pages_of_one_type_each_are_taken_for_a_listing_each():
    # These are the very bytes of a cut AGGREGATE listing beside a whole POST one.
    assert is_flagged(by_cursor(WRITES + POSTS, 3))


def test_an_empty_listing_does_not_end_another():
    assert is_flagged([by_cursor(WRITES, 2)[0], {"messages": [], "next_cursor": None}])


def test_a_listing_that_grew_while_it_was_saved():
    everything = WRITES + POSTS
    assert not is_flagged(numbered(everything[:-1], 4)[:1] + numbered(everything, 4)[1:])
    # Newest first, the new message is on no page.
    assert is_flagged(numbered(everything[-2::-1], 4)[:1] + numbered(everything[::-1], 4)[1:])


def test_a_node_that_serves_fewer_rows_than_asked():
    assert not is_flagged([page | {"pagination_per_page": 200} for page in numbered(WRITES, 2)])


def test_an_amend_without_its_original_gives_away_a_missing_page():
    assert is_flagged(by_cursor([*WRITES, *POSTS[:2], amend(POSTS[0])], 2)[::2])


@pytest.mark.parametrize("sort_keys", [False, True])
def test_a_page_too_long_to_hold_is_counted_too(sort_keys):
    limits = sw.Limits(message_bytes=4500)
    for total, expected in ((6, []), (7, ["ALEPH_MESSAGES_TRUNCATED"])):
        page = json.dumps({"pagination_total": total, "messages": WRITES}, sort_keys=sort_keys)
        assert codes(recovered(page + json.dumps(POSTS[0]), limits=limits)) == expected
