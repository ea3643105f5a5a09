"""What to do about a warning. One code can have several causes, which its detail tells apart."""

from stasho_wire.history import Code, RecoveryWarning

_REBUILD = "Build again from the commit in the report."

# For each code, the first entry whose words stand in the detail applies. None means that the
# detail has said all there is to say.
_ADVICE: dict[str, dict[str, str | None]] = {
    Code.DECRYPT_FAILED: {
        "the key fits, but": "The record was signed in this state, so no other copy will differ.",
        "": "The record was sealed to another key, or was damaged before it was signed.",
    },
    Code.MALFORMED_RECORD: {
        "": "The record was signed in this state, so no other copy will differ.",
    },
    Code.UNTRUSTED_MESSAGE: {
        "only the wallet itself": None,
        "revoked": "If you did not write this yourself, the revoked key has leaked.",
        "not in force": "Without --strict, this is kept.",
        "": "If you know the sender, pass --trust-sender; otherwise it is forged.",
    },
    Code.ALEPH_MESSAGES_TRUNCATED: {"the node's": "Fetch from the node again."},
    Code.EXPORT_LINE_REJECTED: {
        "Limits.": "The command's limits are fixed; the library takes limits=.",
        "unpack": None,
        "bring": None,
        "": "Fetch the export again, or add another copy of it as a PATH.",
    },
    Code.EXPORT_LINE_SKIPPED: {
        "stored apart": "Pass content that is stored apart with --content.",
        "as pending": "Fetch the export again once the node has processed the message.",
    },
    Code.ORPHANED_DEPLOYMENT: {"": "These are under orphanedDeployments in the report."},
    Code.STORE_ABSENT: {
        "": "Add the STORE messages to the input. `show` also tries the URL's CID."
    },
    Code.STORE_FORGOTTEN: {"": _REBUILD},
    Code.STORE_REMOVED: {"": _REBUILD},
    Code.PROJECT_NULLED: {
        "": "If that was not you, pass --distrust-sender with that address. `log` says when it was."
    },
    Code.OTHER_CHANNEL: {"": "Pass --channel to read them."},
    Code.OUTSIDE_AUTHORIZATION: {"dropped": None, "": "Look these over; --strict drops them."},
}


def advice_for(warning: RecoveryWarning, *, by_signature: bool) -> str | None:
    """One sentence, if any helps. `by_signature` says that the key was a derivation signature."""
    if by_signature and warning.code == Code.DECRYPT_FAILED and " slot" in warning.detail:
        return "The wallet's private key may open what its signature does not."
    by_words = _ADVICE.get(warning.code, {})
    return next((advice for words, advice in by_words.items() if words in warning.detail), None)
