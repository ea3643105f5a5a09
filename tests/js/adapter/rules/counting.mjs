// Which messages count, and which FORGETs count against them: rules 23 to 25.
import { ascending } from "../lists.mjs";
import { reportNeeded } from "./failures.mjs";
import { IN_FORCE, NEVER, counts, same, standing } from "./grants.mjs";
import { twinOrder } from "./order.mjs";

/** The twin that stands best, if it counts. */
export function admitted(history, twins, scopeOf = (twin) => twin) {
  const stands = (twin) => standing(history, twin, scopeOf(twin));
  const [best, ...rest] = ascending(twins, (twin) => [stands(twin), ...twinOrder(twin)]);
  for (const twin of rest) {
    if (stands(twin) === NEVER && twin.sender !== best.sender) counts(history, twin, NEVER);
  }
  return counts(history, best, stands(best)) ? best : undefined;
}

export const names = ({ hashes }, hash) => Array.isArray(hashes) && hashes.includes(hash);

export function forgetsOf(history, hash) {
  const isFor = ({ line, claims }) => line.type === "FORGET" && names(claims[0] ?? {}, hash);
  reportNeeded(history, history.failed.filter(isFor));
  return history.messages.filter(({ type, content }) => type === "FORGET" && names(content, hash));
}

/** Whether a FORGET counts against `target`. `ignored` is the warning for one that has no right. */
export function isForgotten(history, target, scope, { ignored, bySender = true }) {
  const verdicts = forgetsOf(history, target.hash).map((forget) => {
    const stands = same(forget.sender, target.owner) ? IN_FORCE : standing(history, forget, scope);
    if (stands !== NEVER) return counts(history, forget, stands);
    if (bySender && same(forget.sender, target.sender)) return true;
    if (ignored) history.warn(ignored, forget);
    return false;
  });
  return verdicts.includes(true);
}

/** The same for a write or a post. */
export function isRecordForgotten(history, record, scope = record) {
  const isGone = isForgotten(history, record, scope, { ignored: "RECORD_FORGET_IGNORED" });
  if (isGone) history.warn("RECORD_FORGOTTEN", record);
  return isGone;
}

/** For a target that is not in the input: whether a FORGET counts, and whether one might. */
export function forgetsOfMissing(history, hash, scope) {
  let [isGone, mayBeGone] = [false, false];
  for (const forget of forgetsOf(history, hash)) {
    const stands = standing(history, forget, scope);
    if (stands === NEVER) mayBeGone = true;
    else if (counts(history, forget, stands)) isGone = true;
  }
  return { isGone, mayBeGone };
}
