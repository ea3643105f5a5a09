// The operations that try one rule alone, outside a recovery.
import { admits, isSecurity, same } from "./rules/grants.mjs";
import { SHAPES, fits } from "./rules/shapes.mjs";
import { entriesOf, names } from "./rules/versions.mjs";

export const fitsKind = (kind, record) => fits(record, SHAPES[kind]);

export const mergeAggregate = (writes) =>
  Object.fromEntries([...entriesOf(writes)].map(([name, [{ body }]]) => [name, body]));

/** Whether a node with these grants takes `message`: rules 20, 21 and 24. */
export function authorizes(message, grants, target) {
  let judged = message;
  if (message.type === "FORGET") {
    if (!target || target.type === "FORGET" || !names(message.content, target.hash)) return false;
    judged = target;
  } else if (target && message.type === "POST" && message.subject === "amend") {
    const isIts = message.content.ref === target.hash && message.owner === target.owner;
    if (!isIts || target.subject === "amend") return false;
    judged = target;
  }
  if (same(message.sender, judged.owner)) return true;
  return !isSecurity(judged) && admits(grants, message.sender, judged);
}
