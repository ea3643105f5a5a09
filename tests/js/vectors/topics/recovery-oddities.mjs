import { network, policy } from "../cases.mjs";
import {
  FIRST,
  GRANT,
  SECOND,
  SHOP,
  at,
  creation,
  deployed,
  deploymentBody,
  projectEntry,
} from "../histories.mjs";
import { finish, live, lost, named, project, projectSecrets, recovers } from "../histories.mjs";
import { WALLET } from "../keys.mjs";
import { CID, aggregate, amend, store } from "../messages.mjs";
import { sealJson } from "../sealing.mjs";

const START = [GRANT, project("Shop")];
const STORE = store();
const EMPTY = store({ cid: "" });
const QUEUED = creation();
const LIVE = finish(QUEUED, { status: "live", storeRef: STORE.item_hash });
const RESOLVED = { id: FIRST, status: "live", storeStatus: "resolved", cid: CID };
const ODD_FAILURE = { encrypted: sealJson({ error: {} }) };
const VARIABLE = { key: "A", value: "1" };
const SEALED = sealJson(projectSecrets("Shop"));
const sealedAs = (changes) => project("", { encrypted: { ...SEALED, ...changes } });
const loosely = (text) => " " + Buffer.from(text, "base64").toString("base64url") + "\n";
const UNOPENED = { projects: [], ...lost("MALFORMED_RECORD") };
const withSecrets = (more) =>
  project("", { encrypted: sealJson({ ...projectSecrets("Shop"), ...more }) });

export default [
  network(
    "one-bad-variable",
    "Losing a project, or all its variables, for one item of the wrong type.",
    recovers([withSecrets({ envVars: [VARIABLE, { key: 2, value: "x" }] })], {
      projects: [{ name: "Shop", envVars: [VARIABLE] }],
      may: ["FIELD_IGNORED"],
    }),
  ),
  network(
    "domains-of-mixed-types",
    "Reporting an item of customDomains that is not a name.",
    recovers([project("Shop", { fields: { customDomains: ["a.example", null, {}] } })], {
      projects: [{ customDomains: ["a.example"] }],
      may: ["FIELD_IGNORED"],
    }),
  ),
  network(
    "sparse-secrets",
    "Giving null where the vendor's report always has text.",
    recovers([project("", { encrypted: sealJson({ name: "Shop", source: "upload" }) })], {
      projects: [{ name: "Shop", buildCommand: "", outputDir: "" }],
    }),
  ),
  policy(
    "odd-field",
    "Losing a project for one field of the wrong type, or losing that value.",
    recovers([withSecrets({ rootDir: 5 })], {
      projects: [{ name: "Shop", rootDir: "", unknownFields: { encrypted: { rootDir: 5 } } }],
      warnings: ["FIELD_IGNORED"],
    }),
  ),
  policy(
    "envelope-without-version",
    "Refusing, in a recovery, an envelope that the vendor's tool opens.",
    recovers(
      [project("", { encrypted: { ...sealJson(projectSecrets("Shop")), v: undefined } })],
      named("Shop"),
    ),
  ),
  network(
    "created-twice",
    "Letting a later creation with the same ID hide a live deployment.",
    recovers([...START, QUEUED, STORE, LIVE, creation({ time: at(5) })], {
      ...deployed(RESOLVED),
      may: ["DUPLICATE_DEPLOYMENT"],
    }),
  ),
  network(
    "amend-of-another-id",
    "Applying an amend whose deploymentId is not its creation's, or calling it a loss.",
    recovers(
      [...START, QUEUED, amend(QUEUED, deploymentBody({ id: SECOND, fields: { status: "live" } }))],
      { ...deployed({ id: FIRST, status: "queued" }), may: ["AMEND_IGNORED"] },
    ),
  ),
  network(
    "error-of-the-wrong-type",
    "Turning a failed deployment back to queued for one odd field.",
    recovers([...START, QUEUED, finish(QUEUED, { status: "failed" }, ODD_FAILURE)], {
      ...deployed({ status: "failed" }),
      may: ["FIELD_IGNORED"],
    }),
  ),
  network(
    "store-with-empty-cid",
    "Calling an empty CID resolved.",
    recovers([...START, live(EMPTY), EMPTY], {
      ...deployed({ storeStatus: "absent", cid: null }),
      may: ["STORE_ABSENT"],
    }),
  ),
  policy(
    "nothing-unknown",
    "Putting known fields, or empty parts, under unknownFields.",
    recovers([...START, QUEUED], {
      projects: [{ unknownFields: {}, deployments: [{ unknownFields: {} }] }],
    }),
  ),
  policy(
    "unknown-fields",
    "Losing what a newer writer added, or calling it odd.",
    recovers(
      [
        aggregate("projects", {
          [SHOP]: {
            ...projectEntry("", { fields: { cdn: 1 }, encrypted: sealJson({ region: "eu" }) }),
            tag: 2,
          },
        }),
      ],
      {
        projects: [
          {
            unknownFields: { record: { tag: 2 }, public: { cdn: 1 }, encrypted: { region: "eu" } },
          },
        ],
      },
    ),
  ),
  policy(
    "odd-items-kept",
    "Losing the items of the wrong type, or keeping the good ones with them.",
    recovers(
      [
        project("", {
          fields: { customDomains: ["a.example", 7] },
          encrypted: sealJson({ envVars: [VARIABLE, 8] }),
        }),
      ],
      {
        projects: [
          { unknownFields: { public: { customDomains: [7] }, encrypted: { envVars: [8] } } },
        ],
        warnings: ["FIELD_IGNORED"],
      },
    ),
  ),
  policy(
    "list-for-text-and-text-for-a-list",
    "Reading a value item by item when only one side is a list.",
    recovers([withSecrets({ envVars: "A=1", repo: ["a"] })], {
      projects: [
        { envVars: [], repo: null, unknownFields: { encrypted: { envVars: "A=1", repo: ["a"] } } },
      ],
      warnings: ["FIELD_IGNORED"],
    }),
  ),
  policy(
    "envelope-in-base64url",
    "Needing one alphabet, padding, or no white space in a recovery.",
    recovers(
      [sealedAs({ ct: loosely(SEALED.ct), deks: { user: loosely(SEALED.deks.user) } })],
      named("Shop"),
    ),
  ),
  policy(
    "envelope-alg-in-capitals",
    "Comparing alg by case in a recovery.",
    recovers([sealedAs({ v: "3", alg: "AES-256-GCM" })], named("Shop")),
  ),
  policy(
    "envelope-without-alg",
    "Needing an alg in a recovery.",
    recovers([sealedAs({ alg: undefined })], named("Shop")),
  ),
  policy(
    "envelope-of-another-alg",
    "Opening an envelope that names another cipher.",
    recovers([sealedAs({ alg: "aes-128-gcm" })], UNOPENED),
  ),
  policy(
    "envelope-with-a-stray-character",
    "Skipping what is not base64, as Node does.",
    recovers([sealedAs({ ct: "!" + SEALED.ct })], UNOPENED),
  ),
  policy(
    "envelope-with-a-short-tag",
    "Taking a tag that is easier to forge.",
    recovers([sealedAs({ tag: SEALED.tag.slice(0, 16) })], UNOPENED),
  ),
  policy(
    "wallet-key-in-the-session-slot",
    "Trying the wallet's key in its own slot alone.",
    recovers(
      [project("", { encrypted: sealJson({ name: "Shop" }, { slots: { session: WALLET } }) })],
      named("Shop"),
    ),
  ),
];
