import { network, policy, spec } from "../cases.mjs";
import {
  BLOG,
  FIRST,
  GRANT,
  SECOND,
  SHOP,
  at,
  creation,
  iso,
  linked,
  live,
} from "../histories.mjs";
import { project, projectEntry, projectSecrets, security, tombstone } from "../histories.mjs";
import { DELEGATE, ENCRYPTION_LOW_V, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { byEncryptionKey } from "../keys.mjs";
import { T0, aggregate, forget, sha256, signedAgain, smart, store } from "../messages.mjs";
import { altered, sealJson } from "../sealing.mjs";
import { NOW, THEN, changedProject, opened, refuses, writes } from "../writing.mjs";

const CREATED = project("Shop");
const START = [GRANT, CREATED];
const PUBLIC = { framework: "astro", deployTarget: "ipfs" };
const SECRETS = { ...projectSecrets("Caf\u00e9 \u{1f680}"), envVars: [{ key: "A", value: "1" }] };
const NEW = { project_id: SHOP, public: PUBLIC, secrets: SECRETS };
const MADE = {
  [`project ${SHOP}`]: opened(projectEntry(""), { createdAt: THEN, updatedAt: THEN }, SECRETS),
};

const NEWER_SECRETS = { ...SECRETS, region: "eu", envVars: [{ key: "A", value: "1", ci: true }] };
const NEWER_ENTRY = projectEntry("", { fields: { cdn: "on" }, encrypted: sealJson(NEWER_SECRETS) });
const FROM_NEWER = aggregate("projects", { [SHOP]: { ...NEWER_ENTRY, labels: ["a"] } });
const AHEAD = project("Shop", { time: NOW + 420, by: DELEGATE });
const DAMAGED = project("", { time: at(1), encrypted: altered(sealJson(SECRETS), "ct") });
const SESSION_GRANT = {
  address: SESSION.address,
  aggregate_keys: ["projects"],
  types: ["AGGREGATE"],
};
const BROWSER = security([SESSION_GRANT]);

const STORE = store();
const OTHER_STORE = store({ cid: sha256("a bundle"), kind: "storage" });
const OLDER = live(STORE);
const NEWER = live(OTHER_STORE, {
  id: SECOND,
  time: at(2),
  fields: { bundleHash: sha256("a bundle") },
});
const DEPLOYED = [...START, STORE, OTHER_STORE, OLDER, NEWER];
const PINNED = project("Shop", {
  time: at(3),
  fields: { currentDeploymentId: FIRST, currentDeploymentSetAt: iso(at(3)) },
});

const DOMAIN = { message_id: OTHER_STORE.item_hash, type: "ipfs", options: { cdn: true } };
const DOMAINS = aggregate("domains", { "a.example": DOMAIN, "b.example": { message_id: "x" } });

const asking = (fields, secrets = {}) => ({ project_id: SHOP, public: fields, secrets });
const RENAME = asking({}, { name: "Store" });
const PIN = asking({ currentDeploymentId: FIRST });
const PIN_SET = {
  ...changedProject(CREATED, { currentDeploymentId: FIRST, currentDeploymentSetAt: THEN }),
  [`serving ${SHOP}`]: FIRST,
};
const DELETE = { project_id: SHOP };
const DELETED = changedProject(CREATED, { deleted: true }, null);
const UNSERVED = { ...DELETED, [`serving ${SHOP}`]: null };

const updates = (request, base, options, before) =>
  writes("update_project", request, changedProject(base, request.public, request.secrets, before), {
    lines: [GRANT, base],
    after: base.time,
    ...options,
  });

export default [
  spec(
    "create",
    "A secret in the public part, or a field that is lost on the way.",
    writes("create_project", NEW, MADE),
  ),
  network(
    "create-beside-another",
    "Writing the other entries of projects again, or over them.",
    writes("create_project", NEW, MADE, { lines: [GRANT, project("Blog", { id: BLOG })] }),
  ),
  network(
    "create-for-the-registered-key",
    "Sealing to the key that you derive, when the wallet's browser derives the other.",
    writes("create_project", NEW, MADE, {
      lines: [security([], { key: ENCRYPTION_LOW_V })],
      encryption: ENCRYPTION_LOW_V,
    }),
  ),
  network(
    "create-again",
    "Dating a project before its tombstone, or keeping the tombstone's fields.",
    writes("create_project", NEW, MADE, {
      lines: [...START, tombstone(NOW + 60)],
      after: NOW + 60,
    }),
  ),
  policy(
    "create-over-another",
    "Replacing a project, secrets and all, because a new one has its ID.",
    refuses("create_project", NEW, { lines: START }),
  ),
  spec("rename", "Sealing only the field that changed.", updates(RENAME, CREATED)),
  policy(
    "update-keeps-unknown-fields",
    "Dropping what a newer writer added, at any depth.",
    updates(RENAME, FROM_NEWER, {}, NEWER_SECRETS),
  ),
  network(
    "update-builds-on-the-newest",
    "Building on the last version listed, or on another wallet's.",
    updates(asking({ framework: "vite" }), project("Shop", { time: at(2) }), {
      lines: [
        GRANT,
        project("Shop", { time: at(2) }),
        project("Old"),
        project("Theirs", { by: STRANGER, owner: STRANGER.address, time: at(3) }),
      ],
    }),
  ),
  network(
    "update-with-a-slow-clock",
    "Dating a write before the one that it replaces, which a node accepts and ignores.",
    updates(RENAME, AHEAD),
  ),
  network(
    "update-in-the-same-instant",
    "Giving a write the very time of the one that it replaces.",
    updates(RENAME, project("Shop", { time: NOW })),
  ),
  spec(
    "update-by-a-session-key",
    "Naming the signer as the owner, or sealing the user slot to it.",
    updates(RENAME, CREATED, { lines: [BROWSER, CREATED], by: SESSION, key: byEncryptionKey() }),
  ),
  network(
    "update-with-no-key",
    "Losing the envelope that you cannot open.",
    updates(asking({ framework: "vite" }), CREATED, { by: DELEGATE, key: null }),
  ),
  policy(
    "secret-with-no-key",
    "Replacing every secret with the one that was given.",
    refuses("update_project", RENAME, { lines: START, by: DELEGATE, key: null }),
  ),
  network(
    "percent-in-a-public-field",
    "Sending a bare %20 or %22, which a node decodes after it has answered.",
    updates(asking({ framework: "a%20b %22 100%" }), CREATED),
  ),
  network(
    "nul-in-a-public-field",
    "Signing the six characters of a NUL's escape, which a node rejects as it does a NUL.",
    refuses("update_project", asking({ framework: "\\u0000" }), { lines: START }),
  ),
  spec(
    "update-without-a-grant",
    "Signing what a node will reject.",
    refuses("update_project", asking({ framework: "vite" }), {
      lines: START,
      by: SESSION,
      key: null,
    }),
  ),
  policy(
    "update-unknown",
    "Creating a project from a few changed fields.",
    refuses("update_project", RENAME),
  ),
  policy(
    "update-deleted",
    "Bringing a deleted project back, with no secrets.",
    refuses("update_project", RENAME, { lines: [...START, tombstone(at(1))] }),
  ),
  policy(
    "update-over-a-damaged-version",
    "Building on an older version because the newest does not open.",
    refuses("update_project", RENAME, { lines: [...START, DAMAGED] }),
  ),
  policy(
    "update-on-a-damaged-history",
    "Undoing a newer version whose line was cut short.",
    refuses("update_project", RENAME, {
      lines: [...START, JSON.stringify(project("Newer", { time: at(1) })).slice(0, 400)],
    }),
  ),
  network(
    "pin",
    "Pinning without currentDeploymentSetAt, so that no new deployment ever serves.",
    writes("update_project", PIN, PIN_SET, { lines: DEPLOYED, after: T0 }),
  ),
  network(
    "pin-with-a-slow-clock",
    "Setting a pin that the newest deployment supersedes at once.",
    writes("update_project", PIN, PIN_SET, {
      lines: [...START, STORE, OLDER, live(STORE, { id: SECOND, time: NOW + 120 })],
      after: T0,
      latest: NOW + 120,
    }),
  ),
  network(
    "unpin",
    "Taking null for a field that was not given.",
    writes(
      "update_project",
      asking({ currentDeploymentId: null }),
      {
        ...changedProject(PINNED, { currentDeploymentId: null, currentDeploymentSetAt: null }),
        [`serving ${SHOP}`]: SECOND,
      },
      { lines: [...DEPLOYED, PINNED], after: at(3) },
    ),
  ),
  policy(
    "pin-queued",
    "Pinning a deployment that cannot serve.",
    refuses("update_project", PIN, { lines: [...START, creation()] }),
  ),
  policy(
    "pin-forgotten",
    "Pinning a deployment whose files are gone.",
    refuses("update_project", PIN, { lines: [...DEPLOYED, forget([STORE])] }),
  ),
  spec(
    "delete",
    "Leaving the secrets in a tombstone, or setting the entry to null.",
    writes("delete_project", DELETE, DELETED, { lines: START, after: T0 }),
  ),
  network(
    "delete-and-forget",
    "Leaving a deleted project's files pinned, or naming a STORE that is forgotten already.",
    writes(
      "delete_project",
      DELETE,
      { ...UNSERVED, forgotten: [STORE.item_hash] },
      {
        lines: [...DEPLOYED, forget([OTHER_STORE])],
        after: T0,
      },
    ),
  ),
  policy(
    "delete-keeps-a-shared-store",
    "Forgetting a STORE that another project serves.",
    writes(
      "delete_project",
      DELETE,
      { ...UNSERVED, forgotten: [OTHER_STORE.item_hash] },
      {
        lines: [
          ...DEPLOYED,
          project("Blog", { id: BLOG }),
          live(STORE, { id: "deploy_blog00000003", projectId: BLOG, by: WALLET }),
        ],
        after: T0,
      },
    ),
  ),
  network(
    "delete-by-a-session-key",
    "Sending a FORGET that the sender's grant does not allow.",
    writes("delete_project", DELETE, UNSERVED, {
      lines: [BROWSER, CREATED, STORE, live(STORE, { by: WALLET })],
      by: SESSION,
      key: byEncryptionKey(),
      after: T0,
    }),
  ),
  policy(
    "update-over-a-dropped-write",
    "Erasing a write that a node serves and readers drop.",
    refuses("update_project", RENAME, {
      lines: [
        ...START,
        security([], { time: at(1) }),
        project("Late", { by: DELEGATE, time: at(2) }),
      ],
    }),
  ),
  policy(
    "update-beside-a-loss",
    "Refusing an edit for a loss that is another project's.",
    updates(RENAME, CREATED, { lines: [...START, project("Blog", { id: BLOG, by: STRANGER })] }),
  ),
  policy(
    "update-over-a-link",
    "Keeping the last write's link as if it were an unknown field.",
    updates(RENAME, linked(project("Shop", { time: at(1) }), [CREATED]), {
      lines: [...START, linked(project("Shop", { time: at(1) }), [CREATED])],
    }),
  ),
  policy(
    "update-over-another-channel",
    "Erasing a newer write that a node serves from another channel.",
    refuses("update_project", RENAME, {
      lines: [...START, project("Elsewhere", { channel: "OTHER", time: at(1) })],
    }),
  ),
  policy(
    "unpin-to-nothing",
    "Taking a site down by unpinning when the newest deployment's files are gone.",
    refuses("update_project", asking({ currentDeploymentId: null }), {
      lines: [...DEPLOYED, PINNED, forget([OTHER_STORE])],
    }),
  ),
  policy(
    "pin-moves-a-domain",
    "Rolling a project back while its domain serves the other deployment.",
    writes(
      "update_project",
      PIN,
      {
        ...PIN_SET,
        domains: {
          "a.example": { ...DOMAIN, message_id: STORE.item_hash },
          "b.example": { message_id: "x" },
        },
      },
      { lines: [...DEPLOYED, DOMAINS], after: T0 },
    ),
  ),
  policy(
    "pin-by-a-session-key",
    "Writing domains with a grant that does not admit it.",
    writes("update_project", PIN, PIN_SET, {
      lines: [...DEPLOYED, DOMAINS, security([SESSION_GRANT], { time: at(3) })],
      by: SESSION,
      key: byEncryptionKey(),
    }),
  ),
  policy(
    "pin-without-its-bundle-hash",
    "Pinning a deployment whose bundle cannot be opened.",
    refuses("update_project", PIN, { lines: [...START, OTHER_STORE, live(OTHER_STORE), NEWER] }),
  ),
  policy(
    "update-over-an-ungranted-write",
    "Erasing a write whose grant may only be missing from the export.",
    refuses("update_project", RENAME, {
      lines: [...START, project("Newer", { by: SESSION, time: at(1) })],
    }),
  ),
  policy(
    "update-over-an-unchecked-write",
    "Erasing a smart wallet's write, which a node serves.",
    refuses("update_project", RENAME, {
      lines: [...START, smart(project("Newer", { by: DELEGATE, time: at(1) }))],
    }),
  ),
  policy(
    "update-beside-a-forged-line",
    "Believing which record a line with a bad signature is about.",
    refuses("update_project", RENAME, {
      lines: [...START, signedAgain(project("Blog", { id: BLOG }), STRANGER)],
    }),
  ),
  policy(
    "create-with-no-key",
    "Needing a private key to seal.",
    writes("create_project", NEW, MADE, { by: DELEGATE, key: null }),
  ),
  policy(
    "create-after-a-null",
    "Naming no base for a project that has been there before.",
    writes("create_project", NEW, MADE, {
      lines: [...START, aggregate("projects", { [SHOP]: null }, { time: at(1) })],
    }),
  ),
];
