// What a message that fails costs: rule 17.
import { subjectOf } from "../messages.mjs";
import { isText } from "../refusals.mjs";
import { isKnown, same } from "./grants.mjs";
import { claimsOf } from "./input.mjs";

const UNCHECKABLE = ["unsupported", "content-unavailable"];
const SUBJECTS = ["security", "projects", "aleph-cloud-deployment", "amend"];

const isWallets = ({ wallet }, line, claims) =>
  claims.length === 0
    ? same(line.sender, wallet)
    : claims.some(({ address = line.sender }) => isText(address) && same(address, wallet));

function isAnotherApps({ type }, claims) {
  if (type !== "AGGREGATE" && type !== "POST") return type !== "STORE" && type !== "FORGET";
  return claims.length > 0 && !claims.some((claim) => SUBJECTS.includes(subjectOf(type, claim)));
}

const isProven = (history, line) =>
  history.own.some(({ hash, sender }) => hash === line.item_hash && sender === line.sender);

export function reportFailures(history) {
  history.damaged.forEach((_, index) => history.lose("EXPORT_LINE_REJECTED", { hash: index }));
  for (const failure of history.failed) {
    const { line, kind, claims } = failure;
    const [owns, known] = [isWallets(history, line, claims), isKnown(history, line.sender)];
    const isExcused = isAnotherApps(line, claims) || isProven(history, line);
    if (!UNCHECKABLE.includes(kind)) {
      const mayOwn = kind === "hash-mismatch" && !line.content && known && !isExcused;
      if (owns || mayOwn) reject(history, failure);
    } else if ((owns || (claims.length === 0 && known)) && !isExcused && line.type !== "STORE") {
      skip(history, line, known);
    }
  }
  for (const line of history.words.flatMap(({ copies }) => copies)) {
    const claims = claimsOf(line);
    const matters = line.type !== "STORE" && !isAnotherApps(line, claims);
    const isLeftOut = isWallets(history, line, claims) && !isProven(history, line);
    if (matters && isLeftOut && isKnown(history, line.sender)) skip(history, line, false);
  }
}

/** For the failed STOREs or FORGETs that bear on a record. */
export function reportNeeded(history, failures, isNamed = true) {
  for (const failure of failures) {
    const { line, kind } = failure;
    if (!UNCHECKABLE.includes(kind)) reject(history, failure);
    else if (!history.messages.some(({ hash }) => hash === line.item_hash)) {
      skip(history, line, isNamed && (line.type === "STORE" || isKnown(history, line.sender)));
    }
  }
}

const reject = (history, failure) =>
  history.lose("EXPORT_LINE_REJECTED", { hash: `line ${history.failed.indexOf(failure)}` });

const skip = (history, { item_hash, sender }, isLoss) =>
  (isLoss ? history.lose : history.warn)("EXPORT_LINE_SKIPPED", { hash: item_hash, sender });
