import { network, policy, spec } from "../cases.mjs";
import { GRANT, at, creation, deployed, finish, lost, named, project } from "../histories.mjs";
import { recovers, security } from "../histories.mjs";
import { DELEGATE, STRANGER } from "../keys.mjs";
import { aggregate, signedAgain, twin } from "../messages.mjs";

const SHOP = project("Shop");
const QUEUED = creation();
const REVOKED = aggregate("security", { authorizations: [] }, { time: at(2) });
const GRANTED_AGAIN = security([{ address: DELEGATE.address }], { time: at(5) });
const rename = (by, time = at(1)) => project("Store", { by, time });

const KEPT = named("Store");
const DROPPED = { ...named("Shop"), ...lost("UNTRUSTED_MESSAGE") };
const STRICT = { strict: true };

export default [
  spec(
    "delegate",
    "Reading only what the wallet itself signed.",
    recovers([GRANT, rename(DELEGATE)], KEPT),
  ),
  policy(
    "stranger",
    "Trusting a record because it decrypts: anyone can seal one.",
    recovers([GRANT, SHOP, rename(STRANGER)], DROPPED),
  ),
  policy(
    "stranger-amends",
    "Authorizing creations and not amends.",
    recovers([GRANT, SHOP, QUEUED, finish(QUEUED, { status: "failed" }, { by: STRANGER })], {
      ...deployed({ status: "queued" }),
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  spec(
    "forged-signature",
    "Believing the sender field.",
    recovers([SHOP, signedAgain(rename(), STRANGER)], {
      ...named("Shop"),
      complete: false,
      may: ["EXPORT_LINE_REJECTED"],
    }),
  ),
  spec(
    "outside-the-filters",
    "Trusting every sender that was ever granted anything.",
    recovers(
      [security([{ address: DELEGATE.address, types: ["POST"] }]), SHOP, rename(DELEGATE)],
      DROPPED,
    ),
  ),
  policy(
    "delegate-grants-stranger",
    "Reading grants that the wallet did not sign.",
    recovers(
      [
        GRANT,
        security([{ address: STRANGER.address }], { by: DELEGATE, time: at(0.5) }),
        SHOP,
        rename(STRANGER),
      ],
      DROPPED,
    ),
  ),
  spec(
    "security-on-its-own-channel",
    "Looking for grants on Stasho's channel alone.",
    recovers([{ ...GRANT, channel: "security" }, rename(DELEGATE)], KEPT),
  ),
  network(
    "written-before-revocation",
    "Judging old messages by today's grants.",
    recovers([GRANT, rename(DELEGATE), REVOKED], KEPT, STRICT),
  ),
  policy(
    "written-after-revocation",
    "Letting a key write after the wallet revoked it.",
    recovers([GRANT, REVOKED, rename(DELEGATE, at(3))], {
      projects: [],
      ...lost("UNTRUSTED_MESSAGE"),
      may: ["OUTSIDE_AUTHORIZATION"],
    }),
  ),
  policy(
    "written-just-after-revocation",
    "Allowing nothing for a signer whose clock is a minute ahead.",
    recovers([GRANT, SHOP, REVOKED, rename(DELEGATE, at(2) + 60)], KEPT),
  ),
  policy(
    "written-between-grants",
    "Dropping a message whose sender was granted again, or keeping it in silence.",
    recovers([GRANT, SHOP, REVOKED, rename(DELEGATE, at(3)), GRANTED_AGAIN], {
      ...KEPT,
      warnings: ["OUTSIDE_AUTHORIZATION"],
    }),
  ),
  policy(
    "revoked-but-trusted",
    "Dropping a revoked sender that the caller trusts.",
    recovers([GRANT, SHOP, REVOKED, rename(DELEGATE, at(3))], KEPT, {
      trusted: [DELEGATE.address],
    }),
  ),
  policy(
    "written-after-revocation-strict",
    "Keeping a message dated outside its grant under strict.",
    recovers(
      [GRANT, SHOP, REVOKED, rename(DELEGATE, at(3))],
      { ...DROPPED, may: ["OUTSIDE_AUTHORIZATION"] },
      STRICT,
    ),
  ),
  policy(
    "clock-skew",
    "Allowing nothing for a signer whose clock is a minute behind.",
    recovers([GRANT, rename(DELEGATE, at(0) - 60)], KEPT, STRICT),
  ),
  policy(
    "trusted-by-name",
    "Needing a grant for a sender that the caller trusts.",
    recovers([rename(DELEGATE)], KEPT, { trusted: [DELEGATE.address] }),
  ),
  policy(
    "forged-twin-first",
    "Dropping copies by hash before verifying them.",
    recovers([signedAgain(SHOP, STRANGER), SHOP], {
      ...named("Shop"),
      complete: undefined,
      may: ["EXPORT_LINE_REJECTED", "EXPORT_LINE_SKIPPED"],
    }),
  ),
  policy(
    "stranger-twin-first",
    "Dropping copies by hash before authorizing them.",
    recovers([twin(SHOP, STRANGER), SHOP], {
      ...named("Shop"),
      complete: undefined,
      may: ["UNTRUSTED_MESSAGE"],
    }),
  ),
];
