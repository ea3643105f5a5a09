// The versions of an aggregate's entries and of a post: rules 21 and 22.
import { ascending, descending, distinct, grouped } from "../lists.mjs";
import { isObject, isText } from "../refusals.mjs";
import { oldestFirst } from "./order.mjs";

export const CREATION = "aleph-cloud-deployment";

export const targetsOf = ({ hashes }) => (Array.isArray(hashes) ? hashes.filter(isText) : []);
export const bodyOf = (message) => message.content.content;

export function deploymentIdOf(post) {
  const id = bodyOf(post)?.deploymentId;
  return isText(id) ? id : null;
}

/** For each top-level name, every `{name, message, body}` that it has held, newest first. */
export function entriesOf(writes) {
  const held = descending(writes, oldestFirst)
    .filter((message) => isObject(bodyOf(message)))
    .flatMap((message) =>
      Object.entries(bodyOf(message)).map(([name, body]) => ({ name, message, body })),
    );
  return grouped(held, ({ name }) => name);
}

export const continues = (creation, amend) =>
  amend.owner === creation.owner && deploymentIdOf(amend) === deploymentIdOf(creation);

/** The version that stands, then each that would stand without those before it. */
export function versionsOf(creation, amends) {
  const usable = distinct(amends, ({ hash }) => hash).filter((amend) => continues(creation, amend));
  const from = (post) => {
    const below = usable.filter((amend) => amend.content.ref === post.hash);
    return [post, ...ascending(below, oldestFirst).flatMap(from)];
  };
  return from(creation).reverse();
}
