import { network, policy, spec } from "../cases.mjs";
import { GRANT, project, registration, security } from "../histories.mjs";
import { DELEGATE, ENCRYPTION, ENCRYPTION_LOW_V, SESSION, WALLET } from "../keys.mjs";
import { CHANNEL, T0, aggregate } from "../messages.mjs";
import { NOW, THEN, refuses, writes } from "../writing.mjs";

const BACKEND = { address: DELEGATE.address };
const BROWSER = {
  address: SESSION.address,
  pubkey: SESSION.publicKey,
  types: ["POST", "AGGREGATE"],
  channels: [CHANNEL],
  aggregate_keys: ["projects", "deployments"],
  post_types: [],
};
const LABELLED = { ...BACKEND, alias: "backend" };
const ADD = { grants: [BROWSER] };
const REMOVE = { address: DELEGATE.address };

const listing = (authorizations, more) => ({
  security: { authorizations, encryptionKey: registration(), ...more },
});

export default [
  spec(
    "first-grant",
    "Granting without registering the encryption key, which writers seal to.",
    writes(
      "grant",
      ADD,
      listing([BROWSER], {
        encryptionKey: {
          pubkey: ENCRYPTION.publicKey,
          scheme: "wallet-sig-v1",
          registeredAt: THEN,
        },
      }),
      { lines: [] },
    ),
  ),
  network(
    "second-grant",
    "Writing only the new grant, which revokes the others.",
    writes("grant", ADD, listing([BACKEND, BROWSER]), { after: T0 }),
  ),
  network(
    "grant-keeps-the-rest",
    "Dropping an unknown field, or writing absent filters back as null, at which a node fails.",
    writes("grant", ADD, listing([LABELLED, BROWSER], { theme: "dark" }), {
      lines: [security([LABELLED]), aggregate("security", { theme: "dark" }, { time: T0 + 1 })],
      after: T0 + 1,
    }),
  ),
  network(
    "grant-keeps-the-registered-key",
    "Registering the key that you derive over the one that the records are sealed to.",
    writes("grant", ADD, listing([BROWSER], { encryptionKey: registration(ENCRYPTION_LOW_V) }), {
      lines: [security([], { key: ENCRYPTION_LOW_V })],
      after: T0,
    }),
  ),
  policy(
    "grant-in-eip-55",
    "Writing an address as it was typed.",
    writes("grant", { grants: [{ address: DELEGATE.address.toLowerCase() }] }, listing([BACKEND]), {
      lines: [security([])],
      after: T0,
    }),
  ),
  spec(
    "grant-by-a-delegate",
    "Letting anyone but the wallet write security.",
    refuses("grant", ADD, { by: DELEGATE, key: null }),
  ),
  network(
    "revoke",
    "Removing only the first of an address's grants, or only one spelling.",
    writes("revoke", REMOVE, listing([BROWSER]), {
      lines: [security([BACKEND, BROWSER, { address: DELEGATE.address.toLowerCase() }])],
      after: T0,
    }),
  ),
  network(
    "revoke-the-last",
    "Leaving out an empty list, so that the old one stands.",
    writes("revoke", REMOVE, listing([]), { after: T0 }),
  ),
  network(
    "revoke-with-a-slow-clock",
    "Dating a revocation before the grant, so that it does nothing.",
    writes("revoke", REMOVE, listing([]), {
      lines: [security([BACKEND], { time: NOW + 120 })],
      after: NOW + 120,
    }),
  ),
  policy(
    "revoke-after-its-last-write",
    "Dating a revocation before the key's last write, which readers then drop.",
    writes("revoke", REMOVE, listing([]), {
      lines: [GRANT, project("Shop", { by: DELEGATE, time: NOW + 600 })],
      after: NOW + 600,
    }),
  ),
  policy(
    "revoke-nobody",
    "Saying that an address was revoked when it held no grant, as after a typo.",
    refuses("revoke", { address: SESSION.address }),
  ),
  policy(
    "grant-on-a-partial-history",
    "Writing a list of grants when the newest may be on a missing page.",
    refuses("grant", ADD, { lines: [{ messages: [GRANT], pagination_total: 2 }] }),
  ),
  policy(
    "grant-with-security-missing",
    "Writing a first list of grants when others have written under one that is missing.",
    refuses("grant", ADD, { lines: [project("Shop", { by: DELEGATE })] }),
  ),
  network(
    "grant-beside-another-spelling",
    "Building on security under the lower-case address, which is another aggregate.",
    writes("grant", ADD, listing([BACKEND, BROWSER]), {
      lines: [GRANT, security([], { owner: WALLET.address.toLowerCase(), time: T0 + 1 })],
      after: T0,
    }),
  ),
  policy(
    "grant-over-an-unreadable-grant",
    "Dropping a grant that you cannot read when you write the list again.",
    refuses("grant", ADD, { lines: [security([{ ...BROWSER, types: 7 }, BACKEND])] }),
  ),
];
