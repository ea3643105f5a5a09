// What an export proves of a wallet, with every envelope still sealed.
import { isObject } from "../refusals.mjs";
import { admitted, isRecordForgotten } from "./counting.mjs";
import { CREATION, readDeployments } from "./deployments.mjs";
import { reportFailures } from "./failures.mjs";
import { same } from "./grants.mjs";
import { readInput } from "./input.mjs";
import { shortListings } from "./listings.mjs";
import { twinsAmong } from "./order.mjs";
import { readSecurity } from "./security.mjs";
import { bodyOf, entriesOf } from "./versions.mjs";

const isProjects = ({ type, subject }) => type === "AGGREGATE" && subject === "projects";
const isCreation = ({ type, subject }) => type === "POST" && subject === CREATION;

export function readHistory(wallet, { lines, channel, trusted = [], strict }) {
  const findings = new Map();
  const noting = (isLoss) => (code, about, place) => {
    const key = [code, about?.hash, about?.sender, place, isLoss].join();
    findings.set(key, { code, isLoss });
  };
  const history = { wallet, channel, trusted, strict, ...readInput(lines), findings, lists: [] };
  Object.assign(history, { warn: noting(false), lose: noting(true) });
  history.own = history.messages.filter(({ owner }) => same(owner, wallet));
  history.security = readSecurity(history);
  Object.assign(history, readProjects(history), readDeployments(history));
  reportFailures(history);
  reportListings(history);
  reportHints(history);
  return history;
}

/** Rule 26. */
function readProjects(history) {
  const here = history.own.filter(
    (write) => isProjects(write) && write.channel === history.channel,
  );
  const counted = twinsAmong(here).flatMap((twins) => admitted(history, twins) ?? []);
  const writes = counted.filter((write) => !isRecordForgotten(history, write));
  for (const write of writes) if (!isObject(bodyOf(write))) history.lose("MALFORMED_RECORD", write);
  const projects = new Map();
  for (const [id, entries] of entriesOf(writes)) {
    const end = entries.findIndex(({ body }) => body === null);
    projects.set(id, end < 0 ? entries : entries.slice(0, end));
  }
  return { projects, projectWritesRead: counted.length };
}

/** Rule 16. */
function reportListings(history) {
  const lacksOriginal = ({ creation, versions }) =>
    !creation && !versions.some(({ content }) => history.hashes.includes(content.ref));
  const hasCursors = history.pages.some((page) => "next_cursor" in page);
  const short =
    shortListings(history.pages) || Number(hasCursors && history.deployments.some(lacksOriginal));
  for (let hash = 0; hash < short; hash++) history.lose("ALEPH_MESSAGES_TRUNCATED", { hash });
}

/** Rules 18 and 36. */
function reportHints(history) {
  const { wallet, messages, failed, damaged, words, lists } = history;
  history.warn("EXPORT_COMPLETENESS_UNPROVEN");
  const records = history.own.filter((message) => isProjects(message) || isCreation(message));
  const isRead = (twins) => twins.some(({ channel }) => channel === history.channel);
  if (!twinsAmong(records).every(isRead)) history.warn("OTHER_CHANNEL");
  if (!isRead(records) && history.deployments.length === 0) history.warn("NO_RECORDS");
  const hasGranted = lists.some(({ grants }) =>
    grants.some(({ address }) => !same(address, wallet)),
  );
  const isAllOwn = messages.every(({ sender }) => same(sender, wallet));
  if (hasGranted && isAllOwn && failed.length + damaged.length === 0)
    history.warn("SENDERS_MISSING");
}
