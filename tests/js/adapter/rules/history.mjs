// What an export proves of a wallet, with every envelope still sealed.
import { isProjects, readDomains, readProjects } from "./aggregates.mjs";
import { reportDamage } from "./damage.mjs";
import { isCreation, readDeployments } from "./deployments.mjs";
import { warning } from "./findings.mjs";
import { admits, isKnown, isTrusted, listsUnder, same } from "./grants.mjs";
import { readInput } from "./input.mjs";
import { twinsAmong } from "./order.mjs";
import { readSecurity } from "./security.mjs";
import { reportUnproven } from "./unproven.mjs";
import { targetsOf } from "./versions.mjs";

/** In the result, `held` has the wallet's messages, and `own` those that are not distrusted. */
export function readHistory(wallet, { lines, channel, trusted = [], distrusted = [], strict }) {
  const findings = new Map();
  const note = (...found) => found.forEach((one) => findings.set(`${one.code} ${one.id}`, one));
  const input = readInput(wallet, lines, distrusted);
  const history = { wallet, channel, trusted, strict, ...input, findings, note };
  history.held = history.verified.filter(({ owner }) => same(owner, wallet));
  history.own = history.messages.filter(({ owner }) => same(owner, wallet));
  history.security = readSecurity(history);
  history.domains = readDomains(history);
  Object.assign(history, readProjects(history), readDeployments(history));
  reportDamage(history);
  reportUnproven(history);
  reportForgottenRecords(history);
  reportHints(history);
  return history;
}

/** Rule 51. A sender that could never write a STORE can only have forgotten records. */
function reportForgottenRecords(history) {
  const isOthersStore = ({ type, owner }) => type === "STORE" && !same(owner, history.wallet);
  const stores = [...history.verified, ...history.unproven].filter(isOthersStore);
  const isThere = (name) => [...history.held, ...stores].some(({ hash }) => hash === name);
  for (const forget of history.own.filter(({ type }) => type === "FORGET")) {
    const { sender, owner, content } = forget;
    const mayStore = ({ grants }) => admits(grants, sender, { ...forget, type: "STORE" });
    if (isTrusted(history, sender) || listsUnder(history, owner).some(mayStore)) continue;
    if (isKnown(history, sender) && !targetsOf(content).every(isThere)) {
      history.note(warning("RECORD_FORGOTTEN", forget));
    }
  }
}

/** Rules 43 and 51. */
function reportHints(history) {
  const { wallet, verified, unproven, damaged, gaps, note } = history;
  note(warning("EXPORT_COMPLETENESS_UNPROVEN"));
  const records = twinsAmong(history.own.filter((one) => isProjects(one) || isCreation(one)));
  const isRead = (twins) => twins.some(({ channel }) => channel === history.channel);
  if (!records.every(isRead)) note(warning("OTHER_CHANNEL"));
  if (!records.some(isRead) && history.deployments.length === 0) note(warning("NO_RECORDS"));
  const grants = listsUnder(history).flatMap((list) => list.grants);
  const hasGranted = grants.some(({ address }) => !same(address, wallet));
  const isAllOwn = verified.every(
    ({ sender, owner }) => same(sender, wallet) && same(owner, wallet),
  );
  if (hasGranted && isAllOwn && [unproven, damaged, gaps].flat().length === 0) {
    note(warning("SENDERS_MISSING"));
  }
}
