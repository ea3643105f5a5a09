import { network, policy, spec } from "../cases.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { CHANNEL, CREATION, aggregate, amend, post, store } from "../messages.mjs";
import { allowed, denied } from "../verifying.mjs";

const grant = (filters) => ({ address: DELEGATE.address, ...filters });
const write = (key, options) => aggregate(key, {}, { by: DELEGATE, ...options });

const WRITE = write("projects");
const POST = post(CREATION, {});
const AMEND = amend(POST, {});
const LOWERCASE = WALLET.address.toLowerCase();
export const SESSION_FILTER = {
  types: ["POST", "AGGREGATE"],
  channels: [CHANNEL],
  aggregate_keys: ["projects", "deployments"],
  post_types: [],
};

export default [
  spec(
    "owner",
    "Requiring a grant of the owner.",
    allowed(write("security", { by: WALLET }), null),
  ),
  network(
    "owner-in-lower-case",
    "Comparing the sender with the owner by case.",
    allowed(write("projects", { by: WALLET, owner: LOWERCASE }), null),
  ),
  spec("no-security-aggregate", "Taking a valid signature for permission.", denied(WRITE, null)),
  spec("no-grants", "Reading an empty list of grants as an empty filter.", denied(WRITE, [])),
  spec(
    "grant-to-another",
    "Checking a grant's filters and not its address.",
    denied(WRITE, [{ address: STRANGER.address }]),
  ),
  spec("no-filters", "Reading an absent filter as a refusal.", allowed(WRITE, [grant()])),
  network(
    "grant-in-lower-case",
    "Comparing a grant's address by case.",
    allowed(WRITE, [{ address: DELEGATE.address.toLowerCase() }]),
  ),
  network(
    "empty-filters",
    "Reading an empty filter as a refusal.",
    allowed(WRITE, [grant({ channels: [], types: [], aggregate_keys: [] })]),
  ),
  spec("chain-listed", "Reading chain as a list.", allowed(WRITE, [grant({ chain: "ETH" })])),
  spec(
    "chain-not-listed",
    "Treating all EVM chains as one.",
    denied(write("projects", { chain: "BASE" }), [grant({ chain: "ETH" })]),
  ),
  network(
    "chain-null",
    "Reading a null chain as a refusal.",
    allowed(WRITE, [grant({ chain: null })]),
  ),
  spec("channel-not-listed", "Ignoring channels.", denied(WRITE, [grant({ channels: ["OTHER"] })])),
  network(
    "channel-absent",
    "Skipping the filter when a message has no channel.",
    denied(write("projects", { channel: null }), [grant({ channels: [CHANNEL] })]),
  ),
  spec("type-not-listed", "Ignoring types.", denied(store(), [grant(SESSION_FILTER)])),
  spec(
    "post-type-listed",
    "Comparing post_types with the message's own type.",
    allowed(POST, [grant({ post_types: ["blog", CREATION] })]),
  ),
  spec(
    "post-type-not-listed",
    "Ignoring post_types.",
    denied(POST, [grant({ post_types: ["blog"] })]),
  ),
  spec(
    "key-not-listed",
    "Ignoring aggregate_keys.",
    denied(write("profile"), [grant(SESSION_FILTER)]),
  ),
  network(
    "post-types-bind-only-posts",
    "Applying post_types to an AGGREGATE.",
    allowed(WRITE, [grant({ post_types: ["blog"] })]),
  ),
  network(
    "keys-bind-only-aggregates",
    "Applying aggregate_keys to a POST.",
    allowed(POST, [grant({ aggregate_keys: ["profile"] })]),
  ),
  network(
    "filter-in-other-case",
    "Comparing filters ignoring case.",
    denied(WRITE, [grant({ types: ["aggregate"] })]),
  ),
  spec(
    "session-key-writes-projects",
    "Refusing what Stasho's session filter is there to allow.",
    allowed(WRITE, [grant(SESSION_FILTER)]),
  ),
  spec(
    "session-key-posts",
    "Reading the session filter's empty post_types as a refusal.",
    allowed(POST, [grant(SESSION_FILTER)]),
  ),
  spec(
    "session-key-writes-security",
    "Letting a stolen session key grant itself more.",
    denied(write("security"), [grant(SESSION_FILTER)]),
  ),
  spec(
    "delegate-writes-security",
    "Following nodes, which let a broad grant rewrite security.",
    denied(write("security"), [grant()]),
  ),
  spec(
    "second-grant-fits",
    "Stopping at the first grant that names the sender.",
    allowed(WRITE, [grant({ types: ["POST"] }), grant({ types: ["AGGREGATE"] })]),
  ),
  spec(
    "grants-do-not-mix",
    "Pooling the filters of several grants.",
    denied(WRITE, [
      grant({ types: ["POST"], channels: [CHANNEL] }),
      grant({ types: ["AGGREGATE"], channels: ["OTHER"] }),
    ]),
  ),
  network(
    "null-list",
    "Reading a null list as absent, when a node fails on it.",
    denied(WRITE, [grant({ channels: null })]),
  ),
  network(
    "null-list-hides-later-grant",
    "Reading on after the grant at which a node fails.",
    denied(WRITE, [grant({ types: null }), grant()]),
  ),
  network(
    "null-list-not-reached",
    "Refusing for a null list that a node never gets to.",
    allowed(WRITE, [grant(), grant({ types: null })]),
  ),
  network(
    "null-in-a-list",
    "Refusing a null inside a filter, which admits a message with no channel.",
    allowed(write("projects", { channel: null }), [grant({ channels: [null] })]),
  ),
  network(
    "text-for-a-list",
    "Missing that text in place of a list admits its substrings.",
    allowed(WRITE, [grant({ aggregate_keys: "my-projects" })]),
  ),
  network(
    "amend-by-original-type",
    "Comparing post_types with the word amend.",
    allowed(AMEND, [grant({ post_types: [CREATION] })], POST),
  ),
  network(
    "amend-listed",
    "Letting a grant of amend change posts of every type.",
    denied(AMEND, [grant({ post_types: ["amend"] })], POST),
  ),
  network(
    "amend-by-original-channel",
    "Filtering an amend on its own channel.",
    allowed(amend(POST, {}, { channel: "OTHER" }), [grant({ channels: [CHANNEL] })], POST),
  ),
  network(
    "amend-without-original",
    "Assuming an original's type before it has arrived.",
    denied(AMEND, [grant({ post_types: [CREATION] })]),
  ),
  network(
    "amend-under-own-address",
    "Letting a stranger amend by naming itself the owner.",
    denied(amend(POST, {}, { by: STRANGER, owner: STRANGER.address }), [grant()], POST),
  ),
  network(
    "amend-address-respelled",
    "Comparing an amend's address with its original's ignoring case.",
    denied(amend(POST, {}, { owner: LOWERCASE }), [grant()], POST),
  ),
  policy(
    "amend-of-another-post",
    "Judging an amend by a post that it does not name.",
    denied(AMEND, [grant()], post("blog", {})),
  ),
];
