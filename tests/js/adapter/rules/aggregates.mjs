// The versions of each project: rule 26.
import { isObject } from "../refusals.mjs";
import { counted, isRead, rulingsOn } from "./counting.mjs";
import { headOf, lasting, loss, warning } from "./findings.mjs";
import { bodyOf, entriesOf } from "./versions.mjs";

export const isProjects = ({ type, subject }) => type === "AGGREGATE" && subject === "projects";
export const hasBody = (write) => isObject(bodyOf(write));
export const withEntry = (rulings, name) =>
  rulings.filter(({ message }) => hasBody(message) && name in bodyOf(message));
export const entryNames = (rulings) => entriesOf(rulings.map(({ message }) => message)).keys();

/** The rulings on an aggregate's writes, newest first. It notes what no later entry mends. */
export function readAggregate(history, writes) {
  const rulings = rulingsOn(history, writes);
  for (const { findings } of rulings) history.note(...lasting(findings));
  for (const write of counted(rulings)) {
    if (hasBody(write)) break;
    history.note(loss("MALFORMED_RECORD", write));
  }
  return rulings;
}

export function readProjects(history) {
  const isHere = (write) => isProjects(write) && write.channel === history.channel;
  const rulings = readAggregate(history, history.own.filter(isHere));
  const projects = new Map();
  for (const id of entryNames(rulings)) {
    const own = withEntry(rulings, id);
    const isNull = (write) => bodyOf(write)[id] === null;
    const isReadable = (write) => isNull(write) || isObject(bodyOf(write)[id].public);
    const faultsOf = (write) => (isReadable(write) ? [] : [loss("MALFORMED_RECORD", write, id)]);
    const head = headOf(history, own, faultsOf);
    if (head && isNull(head)) history.note(warning("PROJECT_NULLED", head, id));
    const writes = counted(own);
    const end = writes.findIndex(isNull);
    const versions = end < 0 ? writes : writes.slice(0, end);
    const entryIn = (message) => ({ name: id, message, body: bodyOf(message)[id] });
    projects.set(id, { head, versions: versions.map(entryIn) });
  }
  return { projects, projectWritesRead: rulings.filter(isRead).length };
}
