// Which messages count, and which FORGETs count against them: rules 17 to 20, 43 and 44.
import { ascending, descending } from "../lists.mjs";
import { loss, passingLoss, warning } from "./findings.mjs";
import { IN_FORCE, NEVER, OUT_OF_TIME, REVOKED } from "./grants.mjs";
import { isKnown, isSecurity, same, standing } from "./grants.mjs";
import { oldestFirst, twinOrder, twinsAmong } from "./order.mjs";
import { CREATION, targetsOf } from "./versions.mjs";

const BOUND_TO_CHANNEL = { AGGREGATE: "projects", POST: CREATION };
const RETIRED_CHANNELS = ["ALEPH-CLOUDAPP", "STASHO_CHANNEL_V0"];
const RETIRED_AT = Date.parse("2026-05-20T00:00:00Z") / 1000;

const isOffChannel = (history, { type, subject, channel }) =>
  BOUND_TO_CHANNEL[type] === subject && channel !== history.channel;

/** Whether a message that stands so is kept, and the findings that say so. */
function weighed({ strict }, message, stands) {
  if (stands === IN_FORCE) return { isKept: true, findings: [] };
  const findings = stands === NEVER ? [] : [warning("OUTSIDE_AUTHORIZATION", message)];
  if (stands === OUT_OF_TIME && !strict) return { isKept: true, findings };
  const dropped = (stands === REVOKED ? passingLoss : loss)("UNTRUSTED_MESSAGE", message);
  return { isKept: false, findings: [...findings, dropped] };
}

/** `{message, counts, isForgotten, findings}` for the twin that stands best. */
export function rulingOn(history, twins, scope) {
  const stands = (twin) => standing(history, twin, scope ?? twin);
  const isOff = (twin) => isOffChannel(history, scope ?? twin);
  const [message] = ascending(twins, (twin) => [isOff(twin), stands(twin), ...twinOrder(twin)]);
  const forgets = forgetting(history, message, scope ?? message);
  if (isOff(message)) {
    const isRetired =
      RETIRED_CHANNELS.includes((scope ?? message).channel) && message.time < RETIRED_AT;
    const isServed = !isRetired && !forgets.isGone && isKnown(history, message.sender);
    return { message, findings: isServed ? [passingLoss("OTHER_CHANNEL", message)] : [] };
  }
  const findings = twins
    .filter((twin) => !isOff(twin) && stands(twin) === NEVER && twin.sender !== message.sender)
    .map((twin) => loss("UNTRUSTED_MESSAGE", twin));
  const own = weighed(history, message, stands(message));
  if (!own.isKept) {
    const isUndone = forgets.isGone && stands(message) !== NEVER;
    return { message, findings: isUndone ? findings : [...findings, ...own.findings] };
  }
  findings.push(...own.findings, ...forgets.findings);
  if (forgets.ignored > 0) findings.push(warning("RECORD_FORGET_IGNORED", message));
  if (!forgets.isGone) return { message, counts: true, findings };
  return {
    message,
    isForgotten: true,
    findings: [...findings, warning("RECORD_FORGOTTEN", message)],
  };
}

/** A ruling for each hash among `messages`, newest first. */
export const rulingsOn = (history, messages, scope) =>
  twinsAmong(descending(messages, oldestFirst)).map((twins) => rulingOn(history, twins, scope));

export const isRead = ({ counts, isForgotten }) => counts || isForgotten;
export const counted = (rulings) =>
  rulings.filter(({ counts }) => counts).map(({ message }) => message);

/**
 * Judge the FORGETs of a target, oldest first, until one counts. `ignored` counts those before it
 * whose senders never had the right. A target that is missing, or is in doubt, has no `sender`.
 */
export function forgetting(history, { hash, owner, sender }, scope) {
  const isFor = ({ type, content }) => type === "FORGET" && targetsOf(content).includes(hash);
  const result = { isGone: false, ignored: 0, findings: [] };
  for (const forget of ascending(history.messages.filter(isFor), oldestFirst)) {
    let stands = standing(history, { ...forget, owner }, scope);
    const isItsSender = sender && same(forget.sender, sender) && !isSecurity(scope);
    if (same(forget.sender, owner) || (stands === NEVER && isItsSender)) stands = IN_FORCE;
    if (stands === NEVER) {
      result.ignored += 1;
      const beside = standing(history, { ...forget, owner }, { ...scope, channel: forget.channel });
      if (weighed(history, forget, beside).isKept) {
        result.findings.push(passingLoss("OTHER_CHANNEL", forget));
      }
      continue;
    }
    const { isKept, findings } = weighed(history, forget, stands);
    result.findings.push(...findings);
    if (isKept) return { ...result, isGone: true };
  }
  return result;
}
