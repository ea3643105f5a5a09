import { network, policy, spec } from "../cases.mjs";
import { DELEGATE, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { CHANNEL, aggregate, forget, store } from "../messages.mjs";
import { allowed, denied } from "../verifying.mjs";

const STORE = store();
const OWN_STORE = store({ by: WALLET });
const PROJECTS = aggregate("projects", {});
const FORGET = forget([STORE]);

const grant = (filters) => [{ address: DELEGATE.address, ...filters }];
const SESSION_GRANT = [
  { address: SESSION.address, types: ["POST", "AGGREGATE"], aggregate_keys: ["projects"] },
];

const can = (target, grants, options) => allowed(forget([target], options), grants, target);
const cannot = (target, grants, options) => denied(forget([target], options), grants, target);

export default [
  spec("owner", "Requiring a grant of the owner.", can(OWN_STORE, null, { by: WALLET })),
  network(
    "owner-forgets-delegate",
    "Requiring the target's own sender, as nodes did until May 2026.",
    can(STORE, null, { by: WALLET }),
  ),
  spec("delegate", "Letting only the owner forget.", can(OWN_STORE, grant())),
  spec(
    "stranger",
    "Taking a valid signature for permission.",
    cannot(STORE, grant(), { by: STRANGER }),
  ),
  network(
    "stranger-under-own-address",
    "Judging by the FORGET's address, not the target's.",
    cannot(STORE, grant(), { by: STRANGER, owner: STRANGER.address }),
  ),
  network(
    "delegate-under-own-address",
    "Requiring the FORGET's address to be the target's.",
    can(STORE, grant(), { owner: DELEGATE.address }),
  ),
  network(
    "revoked-sender",
    "Letting a sender whose grant is gone forget what it wrote.",
    cannot(STORE, []),
  ),
  network("grant-of-store", "Requiring FORGET in types.", can(STORE, grant({ types: ["STORE"] }))),
  network(
    "grant-of-forget",
    "Taking FORGET in types for permission to forget.",
    cannot(STORE, grant({ types: ["FORGET"] })),
  ),
  network(
    "sent-on-another-channel",
    "Filtering on the FORGET's channel.",
    can(STORE, grant({ channels: [CHANNEL] }), { channel: "OTHER" }),
  ),
  network(
    "target-on-another-channel",
    "Not filtering on the target's channel.",
    cannot(store({ channel: "OTHER" }), grant({ channels: [CHANNEL] })),
  ),
  network(
    "session-key-forgets-projects",
    "Missing that a key can forget whatever it could create.",
    can(PROJECTS, SESSION_GRANT, { by: SESSION }),
  ),
  network(
    "session-key-forgets-other-key",
    "Not filtering on the target's aggregate key.",
    cannot(aggregate("profile", {}), SESSION_GRANT, { by: SESSION }),
  ),
  policy(
    "delegate-forgets-security",
    "Letting a delegate undo the write that restricts it.",
    cannot(aggregate("security", {}), grant()),
  ),
  network(
    "forget-of-a-forget",
    "Letting a FORGET be undone.",
    cannot(FORGET, grant(), { by: WALLET }),
  ),
  spec(
    "second-of-a-batch",
    "Reading only the first hash.",
    allowed(forget([PROJECTS, STORE]), grant(), STORE),
  ),
  spec(
    "target-not-named",
    "Forgetting a message that the FORGET does not name.",
    denied(FORGET, grant(), PROJECTS),
  ),
];
