// Each case of `permission` again, since a port's `recover` need not share its `authorize`.
import { again } from "../cases.mjs";
import { FIRST, at, creation, deployed, deploymentBody, finish, live } from "../histories.mjs";
import { lost, named, project, recovers, security } from "../histories.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { CHANNEL, CREATION, amend, forget, post, store } from "../messages.mjs";
import permission, { SESSION_FILTER } from "./permission.mjs";

const OWN = { by: WALLET };
const SHOP = project("Shop");
const QUEUED = creation(OWN);
const BLOG_POST = post("blog", {}, OWN);
const LOWERCASE = WALLET.address.toLowerCase();
const DROPPED = lost("UNTRUSTED_MESSAGE");

const grant = (filters) => ({ address: DELEGATE.address, ...filters });
const rename = (options) => project("Store", { by: DELEGATE, time: at(1), ...options });
const under = (grants, lines, report) => recovers([security(grants), SHOP, ...lines], report);

const renames = (grants, options) => under(grants, [rename(options)], named("Store"));
const cannotRename = (grants, options) =>
  under(grants, [rename(options)], { ...named("Shop"), ...DROPPED });
const posts = (grants) => under(grants, [creation()], deployed({ id: FIRST }));
const amending = (grants, options, status, report) =>
  under(grants, [QUEUED, finish(QUEUED, { status: "failed" }, options)], {
    ...deployed({ status }),
    ...report,
  });

// A STORE is read on any channel or none, so its FORGET can try filters that a write cannot.
function forgetting(grants, channel, storeStatus, code) {
  const pin = store({ ...OWN, channel });
  return under(grants, [pin, live(pin, OWN), forget([pin], { channel })], {
    ...deployed({ storeStatus }),
    warnings: [code],
  });
}

const widening = (grants) =>
  under(
    grants,
    [
      security([{ address: STRANGER.address }], { by: DELEGATE, time: at(0.5) }),
      rename({ by: STRANGER }),
    ],
    {
      ...named("Shop"),
      ...DROPPED,
    },
  );

export default again(permission, {
  owner: renames([], OWN),
  "owner-in-lower-case": renames([], { ...OWN, owner: LOWERCASE }),
  "no-security-aggregate": recovers([SHOP, rename()], { ...named("Shop"), ...DROPPED }),
  "no-grants": cannotRename([]),
  "grant-to-another": cannotRename([{ address: STRANGER.address }]),
  "no-filters": renames([{ address: STRANGER.address }, grant()]),
  "grant-in-lower-case": renames([{ address: DELEGATE.address.toLowerCase() }]),
  "empty-filters": renames([grant({ channels: [], types: [], aggregate_keys: [] })]),
  "chain-listed": renames([grant({ chain: "BASE" }), grant({ chain: "ETH" })]),
  "chain-not-listed": cannotRename([grant({ chain: "ETH" })], { chain: "BASE" }),
  "chain-null": renames([grant({ chain: null })]),
  "channel-not-listed": cannotRename([grant({ channels: ["OTHER"] })]),
  "channel-absent": forgetting(
    [grant({ channels: [CHANNEL] }), grant({ channels: "null" })],
    null,
    "resolved",
    "STORE_FORGET_IGNORED",
  ),
  "type-not-listed": forgetting(
    [grant(SESSION_FILTER)],
    CHANNEL,
    "resolved",
    "STORE_FORGET_IGNORED",
  ),
  "post-type-listed": posts([grant({ post_types: ["blog", CREATION] })]),
  "post-type-not-listed": under([grant({ post_types: ["blog"] })], [creation()], {
    ...deployed(),
    ...DROPPED,
  }),
  "key-not-listed": cannotRename([grant({ aggregate_keys: ["profile"] })]),
  "post-types-bind-only-posts": renames([grant({ post_types: ["blog"] })]),
  "keys-bind-only-aggregates": posts([grant({ aggregate_keys: ["profile"] })]),
  "filter-in-other-case": cannotRename([grant({ types: ["aggregate"] })]),
  "session-key-writes-projects": renames([grant(SESSION_FILTER)]),
  "session-key-posts": posts([grant(SESSION_FILTER)]),
  "session-key-writes-security": widening([grant(SESSION_FILTER)]),
  "delegate-writes-security": widening([grant({ aggregate_keys: ["security"] })]),
  "second-grant-fits": renames([grant({ types: ["POST"] }), grant({ types: ["AGGREGATE"] })]),
  "grants-do-not-mix": cannotRename([
    grant({ types: ["POST"], channels: [CHANNEL] }),
    grant({ types: ["AGGREGATE"], channels: ["OTHER"] }),
  ]),
  "null-list": cannotRename([grant({ channels: null })]),
  "null-list-hides-later-grant": cannotRename([
    grant({ types: null, aggregate_keys: ["profile"] }),
    grant(),
  ]),
  "null-list-not-reached": renames([
    grant({ channels: ["OTHER"], types: null }),
    grant(),
    grant({ types: null }),
  ]),
  "null-in-a-list": forgetting([grant({ channels: [null] })], null, "forgotten", "STORE_FORGOTTEN"),
  "text-for-a-list": renames([grant({ aggregate_keys: "my-projects" })]),
  "amend-by-original-type": amending([grant({ post_types: [CREATION] })], {}, "failed"),
  "amend-listed": amending([grant({ post_types: ["amend"] })], {}, "queued", DROPPED),
  "amend-by-original-channel": amending(
    [grant({ channels: [CHANNEL] })],
    { channel: "OTHER" },
    "failed",
  ),
  "amend-without-original": {
    basis: "policy",
    catches: "Judging an amend whose creation is missing by the word amend, as a node would.",
    ...under([grant({ post_types: [CREATION] })], [finish(QUEUED, { status: "failed" })], {
      orphanedDeployments: [{ status: "failed" }],
      warnings: ["ORPHANED_DEPLOYMENT"],
    }),
  },
  "amend-under-own-address": amending(
    [grant()],
    { by: STRANGER, owner: STRANGER.address },
    "queued",
  ),
  "amend-address-respelled": amending([grant()], { owner: LOWERCASE }, "queued", {
    may: ["AMEND_IGNORED"],
  }),
  "amend-of-another-post": under(
    [grant()],
    [QUEUED, BLOG_POST, amend(BLOG_POST, deploymentBody({ fields: { status: "failed" } }))],
    { ...deployed({ status: "queued" }), may: ["ORPHANED_DEPLOYMENT", "AMEND_IGNORED"] },
  ),
});
