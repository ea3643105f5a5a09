"""A model of NextGraph's app and broker. test_removals.py holds it to the build's own answers."""

from tests.nextgraph.walking import main_of


def pasts_of(parents):
    pasts = {}
    for ref, refs in parents.items():
        pasts[ref] = set(refs).union(*(pasts.get(parent, ()) for parent in refs))
    return pasts


def shown_by_the_app(document):
    """An observed-remove set in which only graph commits lead on to their past."""
    commits = [
        c for c in main_of(document).history.commits if c.transaction and c.transaction.graph
    ]
    pasts, tags = pasts_of({commit.ref: commit.acks for commit in commits}), set()
    for commit in commits:
        removed = set(map(str, commit.transaction.graph.removes))
        tags = {
            (text, ref) for text, ref in tags if text not in removed or ref not in pasts[commit.ref]
        }
        tags |= {(str(triple), commit.ref) for triple in commit.transaction.graph.inserts}
    return {text for text, _ in tags}


def a_broker_can_order(document):
    """Whether no commit acks both a commit and one of its ancestors."""
    parents = main_of(document).history.parents
    pasts = pasts_of(parents)
    return all(pasts[ack].isdisjoint(acks) for acks in parents.values() for ack in acks)


def heads_in_the_app(document):
    parents = main_of(document).history.parents
    acked = set().union(*parents.values())
    return [ref for ref in parents if ref not in acked]
