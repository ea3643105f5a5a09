// Each case of `forget` again, since a port's `recover` need not share its `authorize`.
import { again } from "../cases.mjs";
import { at, deployed, live, lost, named, project, recovers, security } from "../histories.mjs";
import { DELEGATE, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { CHANNEL, forget, store } from "../messages.mjs";
import forgetCases from "./forget.mjs";

const OWN = { by: WALLET };
const SHOP = project("Shop");
const RENAMED = project("Store", { time: at(1) });
const STORE = store();
const OWN_STORE = store(OWN);
const ELSEWHERE = store({ ...OWN, channel: "OTHER" });
const REVOCATION = security([], { time: at(2) });

const grant = (filters) => security([{ address: DELEGATE.address, ...filters }]);
const session = (key) =>
  security([{ address: SESSION.address, types: ["POST", "AGGREGATE"], aggregate_keys: [key] }]);

const GONE = { ...deployed({ storeStatus: "forgotten" }), warnings: ["STORE_FORGOTTEN"] };
const KEPT = deployed({ storeStatus: "resolved" });
const serving = (pin, lines, report) => recovers([SHOP, pin, live(pin, OWN), ...lines], report);
const can = (pin, grants, options) => serving(pin, [grants, forget([pin], options)], GONE);
const cannot = (pin, grants, options) =>
  serving(pin, [grants, forget([pin], options)], { ...KEPT, warnings: ["STORE_FORGET_IGNORED"] });
const rollingBack = (grants, report) =>
  recovers([grants, SHOP, RENAMED, forget([RENAMED], { by: SESSION })], report);

export default again(forgetCases, {
  owner: can(OWN_STORE, security([]), OWN),
  "owner-forgets-delegate": can(STORE, security([]), OWN),
  delegate: can(OWN_STORE, grant()),
  stranger: cannot(STORE, grant(), { by: STRANGER }),
  "stranger-under-own-address": cannot(STORE, grant(), { by: STRANGER, owner: STRANGER.address }),
  "delegate-under-own-address": can(OWN_STORE, grant(), { owner: DELEGATE.address }),
  "revoked-sender": serving(STORE, [grant(), REVOCATION, forget([STORE])], {
    ...KEPT,
    complete: undefined,
    may: ["UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION", "STORE_FORGET_IGNORED"],
  }),
  "grant-of-store": can(OWN_STORE, grant({ types: ["STORE"] })),
  "grant-of-forget": cannot(OWN_STORE, grant({ types: ["FORGET"] })),
  "sent-on-another-channel": can(OWN_STORE, grant({ channels: [CHANNEL] }), { channel: "OTHER" }),
  "target-on-another-channel": serving(
    ELSEWHERE,
    [grant({ channels: [CHANNEL] }), forget([ELSEWHERE])],
    { ...KEPT, ...lost("STORE_FORGET_IGNORED", "OTHER_CHANNEL") },
  ),
  "session-key-forgets-projects": rollingBack(session("projects"), {
    ...named("Shop"),
    may: ["RECORD_FORGOTTEN"],
  }),
  "session-key-forgets-other-key": rollingBack(session("profile"), {
    ...named("Store"),
    may: ["RECORD_FORGET_IGNORED"],
  }),
  "delegate-forgets-security": recovers(
    [
      grant(),
      SHOP,
      REVOCATION,
      forget([REVOCATION], { time: at(2) }),
      project("Theirs", { by: DELEGATE, time: at(3) }),
    ],
    {
      ...named("Shop"),
      ...lost("UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION"),
      may: ["RECORD_FORGET_IGNORED"],
    },
  ),
  "forget-of-a-forget": serving(
    STORE,
    [forget([STORE], OWN), forget([forget([STORE], OWN)], OWN)],
    GONE,
  ),
  "second-of-a-batch": serving(STORE, [RENAMED, forget([RENAMED, STORE], OWN)], {
    projects: [{ name: "Shop", deployments: [{ storeStatus: "forgotten" }] }],
    warnings: ["STORE_FORGOTTEN"],
    may: ["RECORD_FORGOTTEN"],
  }),
  "target-not-named": serving(STORE, [forget([store({ time: at(1) })], OWN)], KEPT),
});
