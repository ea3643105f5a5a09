// The level of each case, and the health of each export. test-vectors/README.md defines both.

const words = (text) => text.trim().split(/\s+/);
const idsIn = (byTopic) =>
  Object.entries(byTopic).flatMap(([topic, names]) => words(names).map((n) => `${topic}/${n}`));

const PRIMITIVES = words(`address eip191 derivation ecies envelope bundle canonical-json digest
  signature message write-envelope`);

// These show a rule that a safe implementation need not have, or only a part of the report that it
// may leave out.
const EXACT = idsIn({
  "recovery-artifacts": "forgotten-says-node removed-says-node removing-with-no-message",
  "recovery-domains": "revoked not-an-object unchecked only-write-dropped",
  "recovery-message": "forgotten-row",
  "recovery-oddities": "created-twice nothing-unknown unknown-fields odd-items-kept",
  "recovery-orphans": `failed-over-queued live-over-failed newer-of-equals second-stands-in
    ranked-by-what-is-readable`,
  "recovery-report": "added-fields look-up-failed too-many-warnings stats stats-of-what-is-gone",
  "recovery-stories": "a-project-deleted",
  "recovery-twins": `store-of-two-known-senders store-of-two-unknown-senders store-of-its-owner
    store-of-a-known-sender store-on-two-channels`,
  "write-merge": `one-field-twice variables domains deletion-beats-an-edit no-key
    no-key-and-two-envelopes planted-by-a-revoked-key two-grants revocation-beats-a-grant
    live-beats-failed revocation-repairs`,
  "write-project": "pin-moves-a-domain",
});

// These lose nothing, but only a reader with the rules of `exact` can tell. Their warnings alone
// would give them another health.
const ODD = idsIn({
  "recovery-artifacts": "word-about-another",
  "recovery-distrust": "unchecked",
  "recovery-listings": `grew-while-read cursors cursors-newest-first a-row-a-page
    short-and-then-whole cut-and-then-whole short-and-whole-after-a-forget short-and-two-whole
    last-page-of-one-row`,
  "recovery-mended": `unreadable-and-replaced unreadable-amend-replaced unreadable-grants-replaced
    unreadable-and-forgotten gap-filled`,
  "recovery-message": `anothers-line-forged stored-apart-and-here another-app-unchecked
    pending-and-then-served forgotten-says-node unnamed-store-unchecked another-apps-post-unchecked
    another-store-unchecked forget-of-another-apps-unchecked write-of-nothing-unchecked
    named-store-unchecked-and-here another-app-stored-apart forget-stored-apart-and-here`,
  "recovery-orphans": "creation-forgotten-and-gone amend-forgotten amend-copied-to-another-channel",
  "recovery-twins": "of-a-stranger of-an-amend one-revoked on-another-channel",
});

// An export that gives no other warnings than these is healthy.
const HARMLESS = words(`EXPORT_COMPLETENESS_UNPROVEN NO_RECORDS SENDERS_MISSING LEGACY_SCHEMA
  ENCRYPTION_KEY_MISSING STORE_FORGOTTEN STORE_CONTENT_MATCH STORE_REMOVING STORE_FORGET_IGNORED
  STORE_FORGET_UNVERIFIED RECORD_FORGOTTEN RECORD_FORGET_IGNORED`);

export const LISTED_IDS = [...EXACT, ...ODD];

export function levelOf(id) {
  if (PRIMITIVES.includes(id.split("/")[0])) return "primitives";
  return EXACT.includes(id) ? "exact" : "safe";
}

/** `codes` are the warnings that the report must or may have. */
export function healthOf(id, { complete }, codes) {
  if (ODD.includes(id) || complete === undefined) return "odd";
  if (!complete) return "lossy";
  return codes.every((code) => HARMLESS.includes(code)) ? "healthy" : "odd";
}
