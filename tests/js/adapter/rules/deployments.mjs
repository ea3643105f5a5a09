// From posts to each deployment's versions: rules 22, 45 and 46.
import { ascending, descending, grouped } from "../lists.mjs";
import { isObject, isText } from "../refusals.mjs";
import { counted, forgetting, isRead, rulingsOn } from "./counting.mjs";
import { headOf, lasting, loss, passingLoss, warning } from "./findings.mjs";
import { reportOverwrittenBehind } from "./links.mjs";
import { oldestFirst, twinOrder } from "./order.mjs";
import { CREATION, bodyOf, continues, deploymentIdOf } from "./versions.mjs";

const HOW_FINISHED = ["failed", "live"];

export const isCreation = ({ type, subject }) => type === "POST" && subject === CREATION;
const isAmend = ({ type, subject }) => type === "POST" && subject === "amend";
export const isReadable = (body) =>
  isText(body?.deploymentId) && isText(body.projectId) && isObject(body.public);

/** Each `{creation, first, versions}`, with no creation if it is known only from amends. */
export function readDeployments(history) {
  const creations = history.own.filter(isCreation);
  const chains = rulingsOn(history, creations).map((ruling) => createdChain(history, ruling));

  const rank = (one) => [one.channel !== history.channel, ...oldestFirst(one), ...twinOrder(one)];
  const amends = ascending(history.own.filter(isAmend), rank);
  for (const amend of amends) {
    const id = deploymentIdOf(amend);
    const reached = chains.filter((chain) => chain.id === id).flatMap(({ rulings }) => rulings);
    const isReached = ({ hash }) => reached.some(({ message }) => message.hash === hash);
    const isAnothers = (post) =>
      post.hash === amend.content.ref && ![id, null].includes(deploymentIdOf(post));
    if (id === null || isReached(amend) || history.held.some(isAnothers)) continue;
    const isSibling = (post) => post.content.ref === amend.content.ref && continues(amend, post);
    chains.push(orphanChain(history, amends.filter(isSibling), isReached));
  }

  const faultsOf = (post) => (isReadable(bodyOf(post)) ? [] : [loss("MALFORMED_RECORD", post)]);
  for (const chain of chains) {
    for (const { findings } of chain.rulings) history.note(...lasting(findings));
    chain.first = headOf(history, chain.rulings, faultsOf);
    chain.versions = counted(chain.rulings);
    reportOverwrittenBehind(history, chain.first, chain.versions, bodyOf);
  }
  const readable = chains.filter(({ first }) => first);
  const rivals = grouped(readable, ({ creation, id }) => `${!creation} ${id}`);
  return {
    deployments: [...rivals.values()].map((chains) => joined(history, chains)),
    postsRead: chains.flatMap(({ rulings }) => rulings).filter(isRead).length,
    chainsRead: chains.filter(({ versions }) => versions.length > 0).length,
  };
}

function createdChain(history, ruling) {
  const { message: creation, isForgotten } = ruling;
  const first = isRead(ruling) ? amendsOf(history, creation) : [];
  const amends = walk(history, first, creation, creation);
  const rulings = [...(isForgotten ? amends.map(gone) : amends), ruling];
  return { id: deploymentIdOf(creation), creation, rulings };
}

/** The amends of a creation that is missing. The first of them stands in for it. */
function orphanChain(history, siblings, isReached) {
  const [root] = siblings;
  const scope = { ...root, subject: CREATION };
  const rulings = walk(history, siblings, root, scope).filter(({ message }) => !isReached(message));
  const missing = { hash: root.content.ref, owner: history.wallet };
  const { isGone, findings } = forgetting(history, missing, scope);
  history.note(...findings);
  if (isGone) history.note(warning("RECORD_FORGOTTEN", root));
  return { id: deploymentIdOf(root), rulings: isGone ? rulings.map(gone) : rulings };
}

const gone = (ruling) => ({
  message: ruling.message,
  isForgotten: isRead(ruling),
  findings: lasting(ruling.findings),
});

const amendsOf = (history, { hash }) =>
  history.own.filter((post) => isAmend(post) && post.content.ref === hash);

/** The rulings on `amends` and all below them, in the order in which they would stand. */
function walk(history, amends, root, scope) {
  return rulingsOn(history, amends, scope).flatMap((ruling) => {
    const { message } = ruling;
    if (!isRead(ruling)) return [ruling];
    if (continues(root, message)) {
      return [...walk(history, amendsOf(history, message), root, scope), ruling];
    }
    if (ruling.isForgotten) return [ruling];
    const hasId = deploymentIdOf(message) !== null;
    const finding = hasId
      ? warning("AMEND_IGNORED", message)
      : passingLoss("MALFORMED_RECORD", message);
    return [{ message, findings: [finding] }];
  });
}

/** The one deployment that the chains of one ID make. */
function joined(history, chains) {
  const rank = ({ first }) => [
    HOW_FINISHED.indexOf(bodyOf(first).public.status),
    ...oldestFirst(first),
  ];
  const ranked = descending(chains, rank);
  const [{ creation, first }] = ranked;
  if (creation && chains.length > 1) history.note(warning("DUPLICATE_DEPLOYMENT", creation));
  return { creation, first, versions: ranked.flatMap(({ versions }) => versions) };
}
