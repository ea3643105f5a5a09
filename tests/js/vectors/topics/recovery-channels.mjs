// No signature covers a message's channel, and a node merges `projects` across all channels.
import { policy } from "../cases.mjs";
import { GRANT, at, creation, deployed, lost, named, project, recovers } from "../histories.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { forget } from "../messages.mjs";

const RETIRED_AT = Date.parse("2026-05-20T00:00:00Z") / 1000;
const SHOP = project("Shop", { time: RETIRED_AT - 60 });
const elsewhere = (options) => project("Store", { channel: "OTHER", time: at(1), ...options });
const keeps = (lines, report) => recovers([GRANT, SHOP, ...lines], { ...named("Shop"), ...report });
const LOST = lost("OTHER_CHANNEL");
const NOTED = { warnings: ["OTHER_CHANNEL"] };

export default [
  policy(
    "newer",
    "Calling a report complete when a node serves a newer version.",
    keeps([elsewhere({ by: DELEGATE })], LOST),
  ),
  policy(
    "older",
    "Staying incomplete for a write that a later one replaced.",
    keeps([elsewhere(), project("Shop", { time: at(2) })], NOTED),
  ),
  policy(
    "one-bit-flipped",
    "Taking a write for a retired one because its channel lost a bit.",
    keeps([elsewhere({ channel: "STASHO_CHANNEL_V0", time: RETIRED_AT })], LOST),
  ),
  policy(
    "retired",
    "Missing the records that Stasho gave up.",
    keeps([elsewhere({ channel: "ALEPH-CLOUDAPP", time: RETIRED_AT - 1 })], NOTED),
  ),
  policy(
    "early-but-not-retired",
    "Passing over every channel's early writes.",
    keeps([elsewhere({ time: RETIRED_AT - 1 })], LOST),
  ),
  policy(
    "forgotten",
    "Staying incomplete for a write that no node serves.",
    keeps([elsewhere(), forget([elsewhere()], { by: WALLET })], NOTED),
  ),
  policy(
    "by-a-stranger",
    "Believing that a node serves the write of a sender that never had a grant.",
    keeps([elsewhere({ by: STRANGER })], NOTED),
  ),
  policy(
    "creation",
    "Losing a deployment in silence because its channel is damaged.",
    keeps([creation({ channel: "STASHO_CHANNEL_V0" })], { ...deployed(), ...LOST }),
  ),
];
