"""Signs that an input is the wrong one, or only a part.

None is a loss, since none proves that anything is missing. But each may explain a result, and some
refuse an edit.
"""

from collections import Counter
from collections.abc import Iterator

from stasho_wire.errors import quoted
from stasho_wire.history.findings import (
    EVERYTHING,
    GRANTS_MISSING,
    PAST,
    SENDERS_MISSING,
    Code,
    Finding,
    RecordKey,
    note,
)
from stasho_wire.history.state import State
from stasho_wire.models.deployment import DEPLOYMENT_TYPE
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.permissions import Scope, forgotten_hashes, scope_of
from stasho_wire.sources.entries import CURL_LINE


def hints(state: State) -> Iterator[Finding]:
    """Every hint that applies to a history."""
    inbox = state.judge.inbox
    if inbox.as_of is not None:
        yield Finding(PAST, "it is the history as of an earlier time", "", (EVERYTHING,))
    if inbox.is_saved:
        detail = "signatures prove each message, but cannot show that none is missing"
        yield note(Code.EXPORT_COMPLETENESS_UNPROVEN, detail)
        yield from _missing_senders(state)
    yield from _missing_records(state)
    yield from _forgotten_unseen(state)


def _missing_senders(state: State) -> Iterator[Finding]:
    """Signs that a saved input lacks the wallet's grants, or all that others wrote under them."""
    judge, inbox = state.judge, state.judge.inbox
    wallet, channel = judge.settings.wallet, judge.settings.channel
    newest_grants = state.security_message
    others = [message for message in judge.messages if not judge.is_wallet(message.sender)]
    newest_by_sender = {message.sender: message for message in others}
    for message in newest_by_sender.values():
        # A node that lists a message had a grant for it. If the sender is unknown, and wrote after
        # the newest grants here, then the input lacks a later `security` write.
        is_listed = message.item_hash in inbox.listings.hashes and message.type != "STORE"
        is_unknown = is_listed and not judge.knows(message.sender)
        lacks_grant = newest_grants is None or (is_unknown and message.time > newest_grants.time)
        if lacks_grant and not judge.distrusts(message.sender):
            detail = f"{message.sender} has written for the wallet, but its grant is not there"
            yield Finding(GRANTS_MISSING, detail, message.item_hash, (RecordKey("security"),))

    grants = judge.grants_under(wallet)
    has_more = others or inbox.has_other_owners or inbox.damage or inbox.gaps or inbox.unproven
    if has_more or not grants.senders:
        return
    # The wallet has made grants, but nobody seems to have used them. If the input is a node's
    # pages, they may have been listed by sender, so edits are refused. If not, the wallet is
    # probably just new.
    affects = []
    if inbox.listings.pages:
        affects.append(RecordKey("deployment"))
        scope = Scope("ETH", channel, "AGGREGATE", PROJECTS_KEY)
        if any(grants.ever_admits(sender, scope) for sender in grants.senders):
            affects.append(RecordKey("project"))
    detail = (
        "the wallet has granted others the right to write, but the input holds only what it "
        "signed itself. A listing by addresses= leaves their messages out. This lists them all: "
        f"{CURL_LINE.replace('ADDRESS', wallet)}"
    )
    yield Finding(SENDERS_MISSING, detail, "", tuple(affects))


def _missing_records(state: State) -> Iterator[Finding]:
    """Signs that the records are on another channel, or are another wallet's."""
    judge = state.judge
    wallet, channel = judge.settings.wallet, judge.settings.channel
    has_records = any(state.current_versions("deployment"))
    elsewhere: Counter[str | None] = Counter()
    for copies in judge.copies.values():
        copies = [copy for copy in copies if not judge.distrusts(copy.sender)]
        if not copies or copies[0].subject not in (PROJECTS_KEY, DEPLOYMENT_TYPE):
            continue
        if all(judge.is_off_channel(scope_of(copy)) for copy in copies):
            elsewhere.update({copy.channel for copy in copies})
        else:
            has_records = True
    for other, count in elsewhere.items():
        detail = f"{count} of this wallet's records are on channel {quoted(other)}, not read"
        yield note(Code.OTHER_CHANNEL, detail)
    if not has_records:
        yield note(
            Code.NO_RECORDS,
            f"no project or deployment of {wallet} was found. Likely causes: the key is another "
            "account's in the same wallet; the records are on a channel other than "
            f"{quoted(channel)}; or the input predates them or is only a part",
        )


def _forgotten_unseen(state: State) -> Iterator[Finding]:
    """Signs that records were forgotten before the input was saved.

    A node lists a FORGET, but no longer its targets. They are usually STOREs. If its sender could
    never write a STORE, though, they must have been records.
    """
    judge = state.judge
    for forget in judge.messages:
        if forget.type != "FORGET" or not judge.knows(forget.sender):
            continue
        as_store = scope_of(forget)._replace(type="STORE")
        if judge.grants_under(forget.address).ever_admits(forget.sender, as_store):
            continue
        stores = judge.inbox.foreign.stores
        targets = forgotten_hashes(forget.content)
        unseen = sum(target not in judge.copies and target not in stores for target in targets)
        if unseen:
            detail = f"{unseen} messages that only a backup can have: {forget.sender} forgot them"
            yield note(Code.RECORD_FORGOTTEN, detail, forget.item_hash)
