// The merge of a record whose writes crossed: rule 53.
// A record is an object of units, and a unit is an object of items, each named "part:name".
import { isDeepStrictEqual as equal } from "node:util";
import { withAncestors } from "./rules/links.mjs";

const GROUPS = {
  currentDeploymentId: "group:pin",
  currentDeploymentSetAt: "group:pin",
  status: "group:outcome",
  storeRef: "group:outcome",
  bundleHash: "group:outcome",
};
const LISTS = { "secret:envVars": "env", "public:customDomains": "domain" };
const ENVELOPE = "record:encrypted";
/** The merge of two envelopes that were not opened. */
export const UNKNOWN = Symbol("unknown");

const namesIn = (...objects) => Object.keys(Object.assign({}, ...objects));
const split = (item) => item.split(/:(.*)/s);

/** A project or a deployment as items. With no `secrets`, its envelope is one item. */
export function itemsOf({ public: fields, basedOn, encrypted, ...record }, secrets) {
  const { updatedAt, ...others } = fields;
  const items = secrets ? {} : { [ENVELOPE]: encrypted };
  for (const [part, members] of Object.entries({ record, public: others, secret: secrets ?? {} })) {
    for (const [name, value] of Object.entries(members)) {
      const [item, group] = [`${part}:${name}`, part === "public" && GROUPS[name]];
      if (value === null && record.deploymentId) continue;
      if (group) {
        items[group] = { ...items[group], [name]: value };
      } else if (LISTS[item] && Array.isArray(value)) {
        items[item] = [];
        for (const entry of value) items[`${LISTS[item]}:${entry.key ?? entry}`] = entry;
      } else {
        items[item] = value;
      }
    }
  }
  return items;
}

/** The `body` and the `secrets` that items make. */
export function fromItems(items) {
  const parts = { record: {}, public: {}, secret: {} };
  const listOf = (part) => Object.keys(LISTS).find((list) => LISTS[list] === part);
  for (const [item, value] of Object.entries(items)) {
    const [part, name] = split(item);
    if (part === "group") {
      Object.assign(parts.public, value);
    } else if (listOf(part)) {
      const [holder, list] = split(listOf(part));
      parts[holder][list] = [...(parts[holder][list] ?? []), value];
    } else {
      parts[part][name] ??= value;
    }
  }
  return { body: { ...parts.record, public: parts.public }, secrets: parts.secret };
}

/** A list of grants as a unit for each address. */
export function grantUnits(grants) {
  const units = {};
  for (const grant of grants) {
    const item = JSON.stringify(Object.entries(grant).sort());
    (units[grant.address.toLowerCase()] ??= {})[item] = grant;
  }
  return units;
}

/**
 * The merge of `heads` and all that they had seen. `writes` are all of the record's, oldest first,
 * and `recordOf` gives one's units.
 */
export function merge(writes, heads, recordOf) {
  const seen = withAncestors(heads);
  // A unit's generation counts how often it was created or removed.
  const [record, generations, outcomeFrom] = [{}, {}, {}];
  for (const write of writes.filter((one) => seen.has(one))) {
    write.base ??= merge(writes, write.parents, recordOf);
    const own = recordOf(write.message);
    for (const unit of namesIn(write.base.record, own)) {
      const [before, after] = [write.base.record[unit], own[unit]];
      const known = (write.base.generations[unit] ?? 0) + Number(!before !== !after);
      if (known > (generations[unit] ?? 0)) {
        generations[unit] = known;
        if (after) record[unit] = { ...after };
        else delete record[unit];
        continue;
      }
      const isCreatedTwice = !before && ["project", "tombstone"].includes(unit);
      if (known < generations[unit] || !after || isCreatedTwice) continue;
      const [was, is] = [record[unit], after].map((items) => items["group:outcome"]?.status);
      const missedLive = outcomeFrom[unit] && !withAncestors([write]).has(outcomeFrom[unit]);
      if (was === "live" && is === "failed" && missedLive) continue;
      if (!equal(before?.["group:outcome"], after["group:outcome"])) outcomeFrom[unit] = write;
      applyChange(record[unit], before ?? {}, after);
    }
  }
  return { record, generations };
}

function applyChange(items, before, after) {
  for (const item of namesIn(before, after)) {
    if (equal(before[item], after[item])) continue;
    if (item === ENVELOPE && !equal(items[item], before[item])) items[item] = UNKNOWN;
    else if (item in after) items[item] = after[item];
    else delete items[item];
  }
}
