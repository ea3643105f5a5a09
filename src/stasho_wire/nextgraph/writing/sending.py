"""The earlier events that a broker must have before it is given a writer's own.

An outbox record is taken to be unsent, unless its event also came from a broker. A commit whose
parent no broker has stops the login on every other device. So the unsent events of each branch
that was written to go first.

If the unsent records create a document, its branches, its store and the User branch all depend on
each other. Then every unsent record goes first, just as the app would send them.
"""

from collections.abc import Set
from dataclasses import dataclass, field

from stasho_wire.errors import WriteRefusedError
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.documents.discovery import Documents, received_by
from stasho_wire.nextgraph.documents.document import DocumentBranch
from stasho_wire.nextgraph.encoding.schema import OverlayId
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.errors import MissingBlockError
from stasho_wire.nextgraph.layouts import Block
from stasho_wire.nextgraph.signed.events import Event

_WRITTEN_AT_CREATION = BranchType.ROOT, BranchType.STORE, BranchType.USER


@dataclass(frozen=True, slots=True)
class Publication:
    """What a broker's client needs to publish one commit.

    event        the commit's `Event`
    file_blocks  the `Block`s of its files, which the client uploads before the event
    overlay      the store's inner overlay, which each request names
    topic_key    the topic's private key, which signs the advert that a broker asks for first
    """

    event: Event
    file_blocks: tuple[Block, ...] = field(repr=False)
    overlay: OverlayId
    topic_key: bytes = field(repr=False)


def events_to_send(
    documents: Documents, written_topics: Set[bytes]
) -> list[tuple[DocumentBranch, Event]]:
    """The unsent events that must go before new ones on these topics, in order."""
    on_broker, unsent = received_by(documents).on_broker, []
    # A store was found before its documents, but it must not list one that a broker lacks.
    for document in reversed(list(documents.values())):
        for branch in document.branches:
            unsent += [(branch, each) for each in branch.events if each.topic_sig not in on_broker]
    if written_topics and _creates_a_repo(unsent):
        return unsent
    return [(branch, event) for branch, event in unsent if branch.topic in written_topics]


def check_nothing_is_lost(documents: Documents, unsent: list[tuple[DocumentBranch, Event]]) -> None:
    """Refuse to send a new repo's records if some of them may be missing."""
    if not _creates_a_repo(unsent):
        return
    for problem in documents.problems:
        if problem.repo_id not in documents or isinstance(problem.error, MissingBlockError):
            raise WriteRefusedError(f"the unsent records may not be whole: {problem}")
    if documents.missing_topics:
        topic = id_to_text(min(documents.missing_topics))
        raise WriteRefusedError(
            f"the unsent records may not be whole: topic {topic} lacks an event"
        )


def _creates_a_repo(unsent: list[tuple[DocumentBranch, Event]]) -> bool:
    return any(branch.type in _WRITTEN_AT_CREATION for branch, _ in unsent)
