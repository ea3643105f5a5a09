// The operations that try one rule alone, outside a recovery.
import { admits, isSecurity, same } from "./rules/grants.mjs";
import { SHAPES, fits } from "./rules/shapes.mjs";
import { entriesOf, targetsOf } from "./rules/versions.mjs";

export const fitsKind = (kind, record) => fits(record, SHAPES[kind]);

export const mergeAggregate = (writes) =>
  Object.fromEntries([...entriesOf(writes)].map(([name, [{ body }]]) => [name, body]));

/** Whether a node with these grants takes `message`: rule 29. */
export function authorizes(message, grants, target) {
  let judged = message;
  if (message.type === "FORGET") {
    if (!targetsOf(message.content).includes(target?.hash) || target.type === "FORGET")
      return false;
    judged = target;
  } else if (target && message.type === "POST" && message.subject === "amend") {
    const isIts = message.content.ref === target.hash && message.owner === target.owner;
    if (!isIts || target.subject === "amend") return false;
    judged = target;
  }
  if (same(message.sender, judged.owner)) return true;
  return !isSecurity(judged) && admits(grants, message.sender, judged);
}
