// From posts to each deployment's versions: rules 21 and 27 to 29.
import { ascending, descending, grouped } from "../lists.mjs";
import { isObject, isText } from "../refusals.mjs";
import { admitted, forgetsOfMissing, isRecordForgotten } from "./counting.mjs";
import { oldestFirst, twinsAmong } from "./order.mjs";
import { bodyOf, continues, deploymentIdOf, versionsOf } from "./versions.mjs";

export const CREATION = "aleph-cloud-deployment";
const HOW_FINISHED = ["failed", "live"];

export const isReadable = (body) =>
  isText(body?.deploymentId) && isText(body.projectId) && isObject(body.public);

/** Each `{creation, versions}`, with no creation if it is known only from amends. */
export function readDeployments(history) {
  const isOnChannel = ({ channel }) => channel === history.channel;
  const posts = history.own.filter(({ type }) => type === "POST");
  const creations = posts.filter((post) => post.subject === CREATION && isOnChannel(post));
  const amends = posts.filter(({ subject }) => subject === "amend");
  const all = [...creations, ...amends];
  const waiting = new Set(twinsAmong(ascending(amends, oldestFirst)));
  const chains = [];

  for (const twins of twinsAmong(creations)) {
    const creation = admitted(history, twins);
    if (creation) chains.push({ creation, ...chainFrom(history, creation, creation, waiting) });
  }
  for (const twins of waiting) {
    const [id, { ref }] = [deploymentIdOf(twins[0]), twins[0].content];
    const original = all.find(({ hash }) => hash === ref);
    if (original && deploymentIdOf(original) !== id) {
      const amend = admitted(history, twins, asCreation);
      if (amend) ignore(history, amend);
    } else if (id !== null && twins.some(isOnChannel)) {
      const root = admitted(history, twins.filter(isOnChannel), asCreation);
      if (!root) continue;
      const chain = chainFrom(history, root, asCreation(root), waiting);
      const { isGone } = forgetsOfMissing(history, ref, asCreation(root));
      chains.push({ ...chain, versions: isGone ? [] : chain.versions });
    }
  }

  const standing = chains.filter(({ versions }) => versions.length > 0);
  const idOf = ({ creation, versions }) => `${!creation} ${deploymentIdOf(versions[0])}`;
  return {
    deployments: [...grouped(standing, idOf).values()].flatMap((rivals) => joined(history, rivals)),
    postsRead: chains.reduce((sum, { read }) => sum + read, 0),
    chainsRead: standing.length,
    hashes: all.map(({ hash }) => hash),
  };
}

const asCreation = (amend) => ({ ...amend, subject: CREATION });

/** It takes the amends below `root` out of `waiting`. */
function chainFrom(history, root, scope, waiting) {
  const posts = [root];
  for (const post of posts) {
    for (const twins of waiting) {
      if (twins[0].content.ref !== post.hash) continue;
      if (deploymentIdOf(twins[0]) !== deploymentIdOf(root)) continue;
      waiting.delete(twins);
      const amend = admitted(history, twins, () => scope);
      if (amend && continues(root, amend)) posts.push(amend);
      else if (amend) ignore(history, amend);
    }
  }
  const gone = posts.filter((post) => isRecordForgotten(history, post, scope));
  const isAllGone = root.subject === CREATION && gone.includes(root);
  const versions = versionsOf(root, posts.slice(1)).filter((post) => !gone.includes(post));
  return { versions: isAllGone ? [] : versions, read: posts.length };
}

function ignore(history, amend) {
  if (deploymentIdOf(amend) === null) history.lose("MALFORMED_RECORD", amend);
  else history.warn("AMEND_IGNORED", amend);
}

/** The one deployment that the chains of one ID make, if any is readable. */
function joined(history, chains) {
  const readable = chains.flatMap((chain) => {
    for (const post of chain.versions) {
      if (isReadable(bodyOf(post))) return [{ ...chain, first: post }];
      history.lose("MALFORMED_RECORD", post);
    }
    return [];
  });
  const rank = ({ first }) => [
    HOW_FINISHED.indexOf(bodyOf(first).public.status),
    ...oldestFirst(first),
  ];
  const [best, ...rest] = descending(readable, rank);
  if (!best) return [];
  for (const { creation } of rest) if (creation) history.warn("DUPLICATE_DEPLOYMENT", creation);
  const versions = [best, ...rest].flatMap((chain) => chain.versions);
  return [{ creation: best.creation, first: best.first, versions }];
}
