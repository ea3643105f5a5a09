// Edits of a record whose writes crossed. Each edit changes something that neither side did.
import { policy } from "../cases.mjs";
import { FIRST, GRANT, SHOP, at, creation, finish, linked, project } from "../histories.mjs";
import { projectSecrets, registration, security, tombstone } from "../histories.mjs";
import { DELEGATE, SESSION, STRANGER } from "../keys.mjs";
import { store } from "../messages.mjs";
import { sealJson } from "../sealing.mjs";
import { THEN, changedDeployment, changedProject, naming, refuses, writes } from "../writing.mjs";

const BACKEND = { by: DELEGATE, key: null };
const variables = (values) => ({
  envVars: Object.entries(values).map(([key, value]) => ({ key, value })),
});

/** A version of the project that was made from `bases`. */
function version(hours, bases, fields, secrets, options) {
  const encrypted = sealJson({ ...projectSecrets("Shop"), ...secrets });
  return linked(project("", { time: at(hours), fields, encrypted, ...options }), bases);
}

const MADE = version(0, [], {}, variables({ A: "1", B: "1" }));
const side = (hours, fields, secrets, options) =>
  version(hours, [MADE], fields, { ...variables({ A: "1", B: "1" }), ...secrets }, options);
const RENAMED = side(1, {}, { name: "Store" });
const REBUILT = side(2, { framework: "vite" });
const EDIT = { project_id: SHOP, public: { defaultSubdomain: "shop" }, secrets: {} };

const result = (fields, secrets) =>
  changedProject(
    MADE,
    { ...EDIT.public, ...fields },
    { ...variables({ A: "1", B: "1" }), ...secrets },
  );
const heading = (...heads) => ({ [`project ${SHOP}`]: naming(...heads) });

/** The edit comes after `heads`, and the project then has these fields and secrets. */
const merges = (heads, fields, secrets, { lines = [], ...options } = {}) =>
  writes("update_project", EDIT, result(fields, secrets), {
    lines: [GRANT, MADE, ...heads, ...lines],
    links: heading(...heads),
    after: heads.at(-1).time,
    ...options,
  });

const grantsTo = (...parties) => parties.map(({ address }) => ({ address }));
const LISTED = linked(security(grantsTo(DELEGATE)), []);
const listing = (hours, grants) => linked(security(grants, { time: at(hours) }), [LISTED]);
function regrants(heads, ...parties) {
  const authorizations = grantsTo(...parties, STRANGER);
  const changes = { security: { authorizations, encryptionKey: registration() } };
  return writes("grant", { grants: grantsTo(STRANGER) }, changes, {
    lines: [LISTED, ...heads],
    links: { security: naming(...heads) },
  });
}

const STORE = store();
const QUEUED = creation();
const amended = (hours, fields) => linked(finish(QUEUED, fields, { time: at(hours) }), [QUEUED]);
const LIVE = amended(2, { status: "live", storeRef: STORE.item_hash, url: "https://a.example" });
const FAILED = amended(3, { status: "failed", runId: 7 });
const BY_THE_BACKEND = side(2, { framework: "vite" }, {}, { by: DELEGATE });
const PLANTED = side(0.5, { framework: "vite" }, {}, { by: DELEGATE });
const REVOCATION = security([], { time: at(3) });

export default [
  policy(
    "fork",
    "Naming both sides of a fork while building on one, which hides the lost edit for good.",
    merges(
      [RENAMED, REBUILT],
      { framework: "vite" },
      { name: "Store" },
      { unmerged: { changes: result({ framework: "vite" }), links: heading(REBUILT) } },
    ),
  ),
  policy(
    "one-field-twice",
    "Letting the earlier of two changes to one field stand.",
    merges([RENAMED, side(2, {}, { name: "Market" })], {}, { name: "Market" }),
  ),
  policy(
    "variables",
    "Merging the list of variables as one value, or bringing a removed one back.",
    merges(
      [
        side(1, {}, variables({ B: "1", C: "3" })),
        side(2, {}, variables({ A: "1", B: "2", D: "4" })),
      ],
      {},
      variables({ B: "2", C: "3", D: "4" }),
    ),
  ),
  policy(
    "domains",
    "Letting one tab's new domain wipe out another's.",
    merges([side(1, { customDomains: ["a.example"] }), side(2, { customDomains: ["b.example"] })], {
      customDomains: ["a.example", "b.example"],
    }),
  ),
  policy(
    "deletion-beats-an-edit",
    "Keeping a project alive with an edit that had not seen its deletion.",
    refuses("update_project", EDIT, {
      lines: [GRANT, MADE, linked(tombstone(at(1)), [MADE]), REBUILT],
    }),
  ),
  policy(
    "write-with-no-link",
    "Undoing another program's write, which is taken to have seen all before it.",
    writes("update_project", EDIT, changedProject(MADE, EDIT.public, { name: "Plain" }), {
      lines: [GRANT, MADE, RENAMED, REBUILT, project("Plain", { time: at(3) })],
    }),
  ),
  policy(
    "no-key",
    "Losing the one envelope that changed, because you cannot open it.",
    merges([RENAMED, REBUILT], { framework: "vite" }, { name: "Store" }, BACKEND),
  ),
  policy(
    "no-key-and-two-envelopes",
    "Claiming to have merged envelopes that you cannot open.",
    merges(
      [RENAMED, side(2, {}, { name: "Market" })],
      {},
      { name: "Market" },
      { ...BACKEND, links: heading(side(2, {}, { name: "Market" })) },
    ),
  ),
  policy(
    "planted-by-a-revoked-key",
    "Putting in force a backdated write that no node was serving.",
    merges([PLANTED, RENAMED], {}, { name: "Store" }, { lines: [REVOCATION] }),
  ),
  policy(
    "two-grants",
    "Losing one of two grants that crossed.",
    regrants([listing(1, grantsTo(DELEGATE, SESSION)), listing(2, [])], SESSION),
  ),
  policy(
    "revocation-beats-a-grant",
    "Granting a revoked key again with a change that had not seen the revocation.",
    regrants([listing(1, []), listing(2, [{ address: DELEGATE.address, types: ["POST"] }])]),
  ),
  policy(
    "live-beats-failed",
    "Building on a failure that had not seen the deployment go live.",
    writes(
      "finish_deployment",
      { deployment_id: FIRST, status: "live", public: { runAttempt: 2 }, secrets: {} },
      {
        ...changedDeployment(LIVE, { runAttempt: 2, finishedAt: THEN }),
        [`serving ${SHOP}`]: FIRST,
      },
      {
        lines: [GRANT, MADE, STORE, QUEUED, LIVE, FAILED],
        links: { [`deployment ${FIRST}`]: naming(LIVE, FAILED) },
      },
    ),
  ),
  policy(
    "revocation-repairs",
    "Leaving a record forked that a revoked key wrote last.",
    writes(
      "revoke",
      { address: DELEGATE.address },
      {
        security: { authorizations: [], encryptionKey: registration() },
        ...result({ framework: "vite", defaultSubdomain: null }, { name: "Store" }),
      },
      {
        lines: [GRANT, MADE, RENAMED, BY_THE_BACKEND],
        links: { [`project ${SHOP}`]: { ...naming(RENAMED, BY_THE_BACKEND), merge: true } },
      },
    ),
  ),
];
