// Which messages count, and which FORGETs count against them: rules 22 to 25.
import { ascending, descending } from "../lists.mjs";
import { neededFailures } from "./failures.mjs";
import { loss, passingLoss, warning } from "./findings.mjs";
import { IN_FORCE, NEVER, OUT_OF_TIME, REVOKED } from "./grants.mjs";
import { isKnown, isSecurity, same, standing } from "./grants.mjs";
import { oldestFirst, twinOrder, twinsAmong } from "./order.mjs";
import { names } from "./versions.mjs";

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
  const [message] = ascending(twins, (twin) => [stands(twin), ...twinOrder(twin)]);
  const findings = twins
    .filter((twin) => stands(twin) === NEVER && twin.sender !== message.sender)
    .map((twin) => loss("UNTRUSTED_MESSAGE", twin));
  const own = weighed(history, message, stands(message));
  const forgets = forgetting(history, message, scope ?? message, "RECORD_FORGET_IGNORED");
  if (!own.isKept) {
    const isUndone = forgets.isGone && stands(message) !== NEVER;
    return { message, findings: isUndone ? findings : [...findings, ...own.findings] };
  }
  findings.push(...own.findings, ...forgets.findings);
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

export const forgetsOf = (history, hash) =>
  ascending(
    history.messages.filter(({ type, content }) => type === "FORGET" && names(content, hash)),
    oldestFirst,
  );

/** Anyone can send a FORGET, so only a known sender's can be missed. */
function failedForgets(history, hash) {
  const isFor = ({ line, claims }) => line.type === "FORGET" && names(claims[0] ?? {}, hash);
  return neededFailures(
    history,
    (failure) => isFor(failure) && isKnown(history, failure.line.sender),
  );
}

/** Whether a FORGET counts against `target`. `ignored` is the warning for one that has no right. */
export function forgetting(history, target, scope, ignored, bySender = true) {
  const forgets = forgetsOf(history, target.hash);
  if (isSecurity(scope)) {
    return { isGone: forgets.some(({ sender }) => same(sender, history.wallet)), findings: [] };
  }
  const findings = failedForgets(history, target.hash);
  let isGone = false;
  for (const forget of forgets) {
    let stands = standing(history, { ...forget, owner: target.owner }, scope);
    const isItsSender = stands === NEVER && bySender && same(forget.sender, target.sender);
    if (isItsSender || same(forget.sender, target.owner)) stands = IN_FORCE;
    if (stands === NEVER) {
      findings.push(warning(ignored, forget));
    } else if (!isGone) {
      const own = weighed(history, forget, stands);
      findings.push(...own.findings);
      isGone = own.isKept;
    }
  }
  return { isGone, findings };
}

/** For a target that is not in the input: whether a FORGET counts, and whether one might. */
export function forgettingMissing(history, hash, scope) {
  const stands = (forget) => standing(history, { ...forget, owner: history.wallet }, scope);
  const forgets = forgetsOf(history, hash);
  const admitted = forgets.filter((forget) => stands(forget) !== NEVER);
  const verdicts = admitted.map((forget) => weighed(history, forget, stands(forget)));
  return {
    isGone: verdicts.some(({ isKept }) => isKept),
    mayBeGone: admitted.length < forgets.length,
    findings: [...failedForgets(history, hash), ...verdicts.flatMap(({ findings }) => findings)],
  };
}
