// The fields of each record, as test-vectors/schemas gives them: rule 23.
import { isObject, isText } from "../refusals.mjs";

const any = () => true;
const number = (value) => typeof value === "number";
const numeral = (value) => number(value) || isText(value);
const boolean = (value) => typeof value === "boolean";
const like = (name) => (value) => fits(value, SHAPES[name]);
const listOf = (item) =>
  Object.assign((value) => Array.isArray(value) && value.every(item), { item });
const filter = (value) => isText(value) || listOf((item) => item === null || isText(item))(value);
const all = (test, names) => Object.fromEntries(names.split(/\s+/).map((name) => [name, test]));

/** A field that is not `needed` can be null or absent. */
const shape = (needed, optional, labels) => ({
  needed,
  fields: { ...needed, ...optional },
  labels,
});

const DATED = { address: isText, time: numeral };

export const SHAPES = {
  project: shape(
    { public: like("projectPublic") },
    { id: isText, schemaVersion: number, basedOn: like("link"), encrypted: any },
  ),
  projectPublic: shape(
    {},
    {
      ...all(isText, "framework deployTarget createdAt updatedAt defaultSubdomain"),
      ...all(isText, "currentDeploymentId currentDeploymentSetAt"),
      deleted: boolean,
      customDomains: listOf(any),
    },
  ),
  "project-secrets": shape(
    {},
    {
      ...all(isText, "name source repo branch buildCommand outputDir rootDir"),
      ...all(isText, "workflowFilename pendingWorkflowPrUrl"),
      ...all(numeral, "installationId pendingWorkflowPrNumber"),
      envVars: listOf(like("variable")),
    },
  ),
  link: shape({ hashes: listOf(isText), at: number }, { merge: boolean }),
  variable: shape(all(isText, "key value")),
  deployment: shape(
    { ...all(isText, "deploymentId projectId"), public: like("deploymentPublic") },
    { schemaVersion: number, basedOn: like("link"), encrypted: any },
  ),
  deploymentPublic: shape(
    { status: isText },
    {
      ...all(isText, "storeRef url bundleHash createdAt finishedAt cid tokenHash"),
      ...all(numeral, "runId runAttempt"),
    },
  ),
  "deployment-secrets": shape({}, all(isText, "commit commitMessage branch actionsRunUrl error")),
  security: shape({}, { authorizations: listOf(like("grant")), encryptionKey: like("key") }),
  grant: shape(
    { address: isText },
    { ...all(isText, "pubkey chain"), ...all(filter, "types channels aggregate_keys post_types") },
    ["pubkey"],
  ),
  key: shape({ pubkey: isText }, all(isText, "scheme registeredAt"), ["scheme", "registeredAt"]),
  envelope: shape({ v: number, ...all(isText, "alg ct iv tag"), deks: isObject }),
  store: shape(all(isText, "item_type item_hash"), DATED),
  forget: shape({ hashes: listOf(isText) }, { ...DATED, reason: isText }),
  message: shape(
    all(isText, "sender type"),
    all(isText, "chain channel item_type item_content item_hash"),
  ),
};

export const fits = (value, shape) => isObject(value) && split(value, shape).odd.length === 0;

/**
 * `known` has every field of the shape, null where it is absent or odd. `odd` names those of the
 * wrong type. `rest` has their values, or a list's odd items, and the fields that are unknown.
 */
export function split(value, { needed, fields }) {
  const [known, odd] = [{}, []];
  const rest = Object.fromEntries(Object.entries(value).filter(([name]) => !(name in fields)));
  for (const [name, test] of Object.entries(fields)) {
    const given = value[name] ?? null;
    if ((given === null && !(name in needed)) || test(given)) {
      known[name] = given;
      continue;
    }
    odd.push(name);
    const byItem = test.item && Array.isArray(given);
    known[name] = byItem ? given.filter(test.item) : null;
    rest[name] = byItem ? given.filter((item) => !test.item(item)) : given;
  }
  return { known, odd, rest };
}
