// From posts to each deployment's versions: rules 21 and 27 to 29.
import { ascending, descending, grouped } from "../lists.mjs";
import { isObject, isText } from "../refusals.mjs";
import { counted, forgettingMissing, isRead, rulingsOn } from "./counting.mjs";
import { headOf, lasting, loss, passingLoss, warning } from "./findings.mjs";
import { oldestFirst } from "./order.mjs";
import { CREATION, bodyOf, continues, deploymentIdOf } from "./versions.mjs";

const HOW_FINISHED = ["failed", "live"];

export const isCreation = ({ type, subject }) => type === "POST" && subject === CREATION;
const isAmend = ({ type, subject }) => type === "POST" && subject === "amend";
export const isReadable = (body) =>
  isText(body?.deploymentId) && isText(body.projectId) && isObject(body.public);

/** Each `{creation, first, versions}`, with no creation if it is known only from amends. */
export function readDeployments(history) {
  const isOnChannel = ({ channel }) => channel === history.channel;
  const creations = history.own.filter((post) => isCreation(post) && isOnChannel(post));
  const chains = rulingsOn(history, creations).map((ruling) => createdChain(history, ruling));

  for (const amend of ascending(history.own.filter(isAmend), oldestFirst)) {
    const id = deploymentIdOf(amend);
    const reached = chains.filter((chain) => chain.id === id).flatMap(({ rulings }) => rulings);
    const isReached = ({ hash }) => reached.some(({ message }) => message.hash === hash);
    const isAnothers = (post) =>
      post.hash === amend.content.ref && ![id, null].includes(deploymentIdOf(post));
    if (id === null || isReached(amend) || !isOnChannel(amend)) continue;
    if (!history.own.some(isAnothers)) chains.push(looseChain(history, amend, isReached));
  }

  const faultsOf = (post) => (isReadable(bodyOf(post)) ? [] : [loss("MALFORMED_RECORD", post)]);
  for (const chain of chains) {
    for (const { findings } of chain.rulings) history.note(...lasting(findings));
    chain.first = headOf(history, chain.rulings, faultsOf);
    chain.versions = counted(chain.rulings);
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
  const amends = isRead(ruling) ? below(history, creation.hash, creation, creation) : [];
  const rulings = [...(isForgotten ? amends.map(gone) : amends), ruling];
  return { id: deploymentIdOf(creation), creation, rulings };
}

/** The amends of a creation that is missing. `amend` is the oldest. */
function looseChain(history, amend, isReached) {
  const [{ ref }, scope] = [amend.content, { ...amend, subject: CREATION }];
  const rulings = below(history, ref, amend, scope).filter(({ message }) => !isReached(message));
  const { isGone, findings } = forgettingMissing(history, ref, scope);
  history.note(...findings);
  return { id: deploymentIdOf(amend), rulings: isGone ? rulings.map(gone) : rulings };
}

const gone = (ruling) => ({
  message: ruling.message,
  isForgotten: isRead(ruling),
  findings: lasting(ruling.findings),
});

/** The rulings on the amends below `ref`, in the order in which they would stand. */
function below(history, ref, root, scope) {
  const amends = history.own.filter((post) => isAmend(post) && post.content.ref === ref);
  return rulingsOn(history, amends, scope).flatMap((ruling) => {
    const { message } = ruling;
    if (!isRead(ruling)) return [ruling];
    if (continues(root, message)) return [...below(history, message.hash, root, scope), ruling];
    if (ref === root.content.ref) return []; // It starts a chain of its own.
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
