// Who may write, and when: rules 16 and 17.

const CLOCK_SKEW = 300;
/** How a message stands, best first. */
export const [IN_FORCE, OUT_OF_TIME, REVOKED, NEVER] = [0, 1, 2, 3];

export const same = (one, other) => one.toLowerCase() === other.toLowerCase();
export const isSecurity = ({ type, subject }) => type === "AGGREGATE" && subject === "security";

/** Whether one list of grants admits `sender` to a message like `scope`. */
export function admits(grants, sender, scope) {
  const filters = [
    ["channels", scope.channel],
    ["types", scope.type],
  ];
  if (scope.type === "POST") filters.push(["post_types", scope.subject]);
  if (scope.type === "AGGREGATE") filters.push(["aggregate_keys", scope.subject]);
  for (const grant of grants) {
    if (!same(grant.address, sender)) continue;
    if (grant.chain && grant.chain !== scope.chain) continue;
    const failed = filters.find(([name, value]) => !passes(grant[name], value));
    if (!failed) return true;
    if (grant[failed[0]] === null) return false;
  }
  return false;
}

function passes(filter, value) {
  if (filter === null) return false;
  if (filter === undefined || filter.length === 0) return true;
  return (value !== null || Array.isArray(filter)) && filter.includes(value);
}

export const isTrusted = ({ wallet, trusted }, sender) =>
  same(sender, wallet) || trusted.some((address) => same(address, sender));

export const isKnown = (history, sender) =>
  !history.distrusts(sender) && (isTrusted(history, sender) || wasGranted(history, sender));

const wasGranted = ({ security }, sender) =>
  security
    .flatMap(({ lists }) => lists)
    .some(({ grants }) => grants.some(({ address }) => same(address, sender)));

/** The lists of grants under this spelling of the wallet, or else under the first. */
export const listsUnder = ({ security }, spelling) =>
  (security.find(({ owner }) => owner === spelling) ?? security[0])?.lists ?? [];

/** How a message with this sender, owner and time stands, if the filters see `scope`. */
export function standing(history, { sender, owner, time }, scope) {
  if (isSecurity(scope)) return same(sender, history.wallet) ? IN_FORCE : NEVER;
  if (isTrusted(history, sender)) return IN_FORCE;
  const admitting = listsUnder(history, owner).filter(({ grants }) =>
    admits(grants, sender, scope),
  );
  if (admitting.length === 0) return NEVER;
  const [earliest, latest] = [time - CLOCK_SKEW, time + CLOCK_SKEW];
  const wasInForce = (list) => !list.isForgotten && list.start <= latest && earliest < list.end;
  if (admitting.some(wasInForce)) return IN_FORCE;
  return earliest >= admitting.at(-1).end ? REVOKED : OUT_OF_TIME;
}
