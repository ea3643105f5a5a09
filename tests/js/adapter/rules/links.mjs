// Which versions of a record each write had seen: rules 34 and 49.
import { ascending } from "../lists.mjs";
import { warning } from "./findings.mjs";
import { oldestFirst } from "./order.mjs";
import { SHAPES, fits } from "./shapes.mjs";

/** Each version as `{message, parents, isMerge}`, oldest first. `recordIn` gives its record. */
export function linkWrites(versions, recordIn) {
  const writes = [];
  for (const message of ascending(versions, oldestFirst)) {
    const link = recordIn(message)?.basedOn;
    const isEarlier = (hash) => writes.some((write) => write.message.hash === hash);
    if (fits(link, SHAPES.link) && link.at === message.time && link.hashes.every(isEarlier)) {
      const parents = writes.filter((write) => link.hashes.includes(write.message.hash));
      writes.push({ message, parents, isMerge: link.merge });
    } else {
      writes.push({ message, parents: headsOf(writes) });
    }
  }
  return writes;
}

/** The writes that no other names as a parent. */
export const headsOf = (writes) =>
  writes.filter((write) => !writes.some(({ parents }) => parents.includes(write)));

/** `writes`, and all that they had seen. */
export function withAncestors(writes) {
  const seen = new Set(writes);
  for (const write of seen) write.parents.forEach((parent) => seen.add(parent));
  return seen;
}

export function reportOverwritten(history, versions, recordIn) {
  const writes = linkWrites(versions, recordIn);
  const seen = withAncestors(writes.slice(-1));
  for (const write of writes) {
    if (!seen.has(write) && !write.isMerge)
      history.note(warning("EDIT_OVERWRITTEN", write.message));
  }
}

/** The same for a project or a deployment, if the version that stands has a link. */
export function reportOverwrittenBehind(history, standing, versions, recordIn) {
  if (standing && fits(recordIn(standing)?.basedOn, SHAPES.link)) {
    reportOverwritten(history, versions, recordIn);
  }
}
