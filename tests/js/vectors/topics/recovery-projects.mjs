import { fails, network, policy, spec } from "../cases.mjs";
import { BLOG, DEFAULTS, GRANT, SHOP, at, iso, lost, named, project } from "../histories.mjs";
import { projectSecrets, recovers, registration, security, tombstone } from "../histories.mjs";
import { ENCRYPTION_LOW_V, STRANGER, WALLET, bySignature, utf8 } from "../keys.mjs";
import { T0, aggregate } from "../messages.mjs";
import { altered, seal, sealJson } from "../sealing.mjs";

const CREATED = project("Shop");
const RENAMED = project("Store", { time: at(1) });
const NULLED = aggregate("projects", { [SHOP]: null }, { time: at(0.5) });
const blog = (options) =>
  project("Blog", { id: BLOG, time: at(2), fields: { createdAt: iso(at(2)) }, ...options });

const SECRETS = { ...projectSecrets("Caf\u00e9 \u{1f680}"), envVars: [{ key: "A", value: "1" }] };
const TAMPERED = altered(sealJson(projectSecrets("Blog")), "ct");
const LOW_V = { slots: { user: WALLET, encryption: ENCRYPTION_LOW_V } };
const ABSENT = { rootDir: "", envVars: [], customDomains: [], defaultSubdomain: null };

export default [
  network(
    "one-project",
    "Losing a field between the envelope and the report.",
    recovers([GRANT, project("", { encrypted: sealJson(SECRETS) })], {
      encryptionKey: { pubkey: registration().pubkey, scheme: "wallet-sig-v1" },
      projects: [{ id: SHOP, ...SECRETS, framework: "astro", createdAt: iso(T0), deployments: [] }],
      deletedProjects: [],
    }),
  ),
  network(
    "absent-fields",
    "Defaults other than Stasho's for fields that older records lack.",
    recovers([CREATED], { encryptionKey: null, projects: [ABSENT] }),
  ),
  network(
    "key-registered-again",
    "Keeping the first encryptionKey, when the newest stands.",
    recovers([security([], { key: ENCRYPTION_LOW_V, time: at(1) }), GRANT], {
      encryptionKey: { pubkey: ENCRYPTION_LOW_V.publicKey },
      projects: [],
    }),
  ),
  network(
    "no-key-registered",
    "Requiring an encryptionKey, which the wallet's own key does not need.",
    recovers([aggregate("security", { authorizations: [] }), CREATED], {
      ...named("Shop"),
      encryptionKey: null,
      warnings: ["ENCRYPTION_KEY_MISSING"],
    }),
  ),
  spec("renamed", "Replaying in input order.", recovers([RENAMED, CREATED], named("Store"))),
  spec(
    "two-projects",
    "Taking the last write for all the projects.",
    recovers([CREATED, blog()], { projects: [{ name: "Blog" }, { name: "Shop" }] }),
  ),
  spec(
    "deleted",
    "Decrypting a tombstone, or listing its project as live.",
    recovers([CREATED, tombstone(at(1))], {
      projects: [],
      deletedProjects: [{ id: SHOP, deletedAt: iso(at(1)) }],
    }),
  ),
  network(
    "revived",
    "Making a tombstone final.",
    recovers([RENAMED, tombstone(T0)], { ...named("Store"), deletedProjects: [] }),
  ),
  policy(
    "set-to-null",
    "Crashing on an entry that is null, or keeping the one before it.",
    recovers([CREATED, aggregate("projects", { [SHOP]: null }, { time: at(1) })], {
      projects: [],
      may: ["PROJECT_NULLED"],
    }),
  ),
  network(
    "other-wallets",
    "Reporting another wallet's records, or calling them a loss.",
    recovers([CREATED, blog({ by: STRANGER, owner: STRANGER.address })], named("Shop")),
  ),
  spec(
    "retired-channel",
    "Mixing in the retired channel's records.",
    recovers([CREATED, blog({ channel: "STASHO_CHANNEL_V0", time: at(-240) })], {
      ...named("Shop"),
      may: ["OTHER_CHANNEL"],
    }),
  ),
  policy(
    "address-in-lower-case",
    "Treating one wallet in two spellings as two.",
    recovers([project("Shop", { owner: WALLET.address.toLowerCase() })], named("Shop")),
  ),
  policy(
    "by-signature-alone",
    "Needing the private key, or one spelling of v.",
    recovers(
      [
        security([], { key: ENCRYPTION_LOW_V }),
        project("", { encrypted: sealJson(projectSecrets("Shop"), LOW_V) }),
      ],
      named("Shop"),
      { key: bySignature() },
    ),
  ),
  network(
    "tampered-ciphertext",
    "Losing every project, or none, for one that fails its tag.",
    recovers([CREATED, blog({ encrypted: TAMPERED })], {
      ...named("Shop"),
      ...lost("DECRYPT_FAILED"),
    }),
  ),
  policy(
    "plaintext-not-json",
    "Crashing on an envelope that opens to something else.",
    recovers([CREATED, blog({ encrypted: seal(utf8("not JSON")) })], {
      ...named("Shop"),
      complete: false,
      may: ["MALFORMED_RECORD"],
    }),
  ),
  policy(
    "newest-version-damaged",
    "Losing a project whose earlier version is intact.",
    recovers([CREATED, project("", { time: at(1), encrypted: TAMPERED })], {
      ...named("Shop"),
      ...lost("DECRYPT_FAILED"),
    }),
  ),
  network(
    "line-cut-short",
    "Stopping at a line that is not JSON, or skipping it in silence.",
    recovers([JSON.stringify(RENAMED).slice(0, 300), CREATED], {
      ...named("Shop"),
      ...lost("EXPORT_LINE_REJECTED"),
    }),
  ),
  policy(
    "not-an-export",
    "Reporting an empty history for a file that holds no message.",
    fails("recover")("unusable", {
      ...DEFAULTS,
      lines: [{ address: WALLET.address, data: { projects: {} } }],
    }),
  ),
  policy(
    "written-after-a-null",
    "Making a null final.",
    recovers([CREATED, NULLED, RENAMED], named("Store")),
  ),
  policy(
    "damaged-after-a-null",
    "Going back past a null for a version that opens.",
    recovers([CREATED, NULLED, project("", { time: at(1), encrypted: TAMPERED })], {
      projects: [],
      ...lost("DECRYPT_FAILED"),
    }),
  ),
  policy(
    "newest-version-unreadable",
    "Losing a project, or saying nothing, when its newest entry has no public part.",
    recovers([CREATED, aggregate("projects", { [SHOP]: {} }, { time: at(1) })], {
      ...named("Shop"),
      ...lost("MALFORMED_RECORD"),
    }),
  ),
  policy(
    "key-without-a-scheme",
    "Leaving out a field of the key that is absent.",
    recovers([aggregate("security", { encryptionKey: { pubkey: registration().pubkey } })], {
      encryptionKey: { scheme: null },
    }),
  ),
];
