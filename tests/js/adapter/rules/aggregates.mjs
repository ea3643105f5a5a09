// The versions of each project, and what each domain serves: rules 21 and 48.
import { ascending } from "../lists.mjs";
import { isObject } from "../refusals.mjs";
import { counted, isRead, rulingsOn } from "./counting.mjs";
import { headOf, lasting, loss, warning } from "./findings.mjs";
import { reportOverwrittenBehind } from "./links.mjs";
import { byDate } from "./order.mjs";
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
  const rulings = readAggregate(history, history.own.filter(isProjects));
  const projects = new Map();
  for (const id of entryNames(rulings)) {
    const own = withEntry(rulings, id);
    const isNull = (write) => bodyOf(write)[id] === null;
    const isReadable = (write) => isNull(write) || isObject(bodyOf(write)[id].public);
    const faultsOf = (write) => (isReadable(write) ? [] : [loss("MALFORMED_RECORD", write, id)]);
    const head = headOf(history, own, faultsOf);
    if (head && isNull(head)) history.note(warning("PROJECT_NULLED", head, id));
    const writes = counted(own);
    reportOverwrittenBehind(history, head, writes, (write) => bodyOf(write)[id]);
    const end = writes.findIndex(isNull);
    const versions = end < 0 ? writes : writes.slice(0, end);
    const entryIn = (message) => ({ name: id, message, body: bodyOf(message)[id] });
    projects.set(id, { head, newest: writes[0], versions: versions.map(entryIn) });
  }
  return { projects, projectWritesRead: rulings.filter(isRead).length };
}

/** The value of the `domains` aggregate, as a map. */
export function readDomains(history) {
  const isDomains = ({ type, subject }) => type === "AGGREGATE" && subject === "domains";
  const rulings = readAggregate(history, history.own.filter(isDomains));
  const domains = new Map();
  for (const name of entryNames(rulings)) {
    const head = headOf(history, withEntry(rulings, name), () => []);
    if (head) domains.set(name, bodyOf(head)[name]);
  }
  return domains;
}

/** The ID of the deployment that each domain serves. `served` has those that projects serve. */
export function domainsServed({ domains }, deployments, served) {
  const rank = (one) => [
    served.includes(one.id),
    one.status === "live",
    ...byDate("createdAt")(one),
  ];
  const ranked = ascending(deployments, rank);
  const idFor = (entry) =>
    ranked.findLast(({ storeRef }) => storeRef && storeRef === entry?.message_id)?.id ?? null;
  return Object.fromEntries([...domains].map(([name, entry]) => [name, idFor(entry)]));
}
