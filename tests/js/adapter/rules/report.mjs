// `recover`: rules 27, 28 and 46 to 52.
import { addressOf, checksum, encryptionKeys, publicKeyOf } from "../keys.mjs";
import { descending, grouped } from "../lists.mjs";
import { domainsServed } from "./aggregates.mjs";
import { openDeployment, openProject, serving } from "./entries.mjs";
import { warning } from "./findings.mjs";
import { readHistory } from "./history.mjs";
import { byDate } from "./order.mjs";

const MOST_WARNINGS = 10_000;
const COUNTERS = {
  decryptionFailures: "DECRYPT_FAILED",
  malformedRecords: "MALFORMED_RECORD",
  untrustedMessages: "UNTRUSTED_MESSAGE",
  truncatedQueries: "ALEPH_MESSAGES_TRUNCATED",
  exportLinesRejected: "EXPORT_LINE_REJECTED",
  storeFetchFailures: "STORE_FETCH_FAILED",
};

export function recover({ key, ...input }) {
  const history = readHistory(checksum(addressOf(key)), input);
  history.outcomes = new Set();
  const opened = [...history.projects.values()].flatMap(
    ({ versions }) => openProject(history, versions, key) ?? [],
  );
  const [placed, orphans] = [[], []];
  for (const { creation, versions } of history.deployments) {
    const entry = openDeployment(history, versions, key);
    if (!entry) continue;
    const hasPlace = creation && opened.some(({ id }) => id === entry.projectId);
    if (!hasPlace) history.note(warning("ORPHANED_DEPLOYMENT", { hash: entry.messageHash }));
    (hasPlace ? placed : orphans).push(entry);
  }

  const [projects, deleted] = [[], []];
  for (const { deleted: isDeleted, ...project } of opened) {
    const own = placed.filter(({ projectId }) => projectId === project.id);
    const deployments = descending(own, byDate("createdAt"));
    if (isDeleted)
      deleted.push({ id: project.id, deletedAt: project.updatedAt ?? "", deployments });
    else projects.push({ ...project, serving: serving(project, deployments), deployments });
  }

  const registered = history.security[0]?.key ?? null;
  if (isMismatch(registered, key, history.outcomes))
    history.note(warning("ENCRYPTION_KEY_MISMATCH"));
  const findings = [...history.findings.values()];
  const byCode = grouped(findings, ({ code }) => code);
  const listed = [...byCode.values()].flatMap((found) => found.slice(0, MOST_WARNINGS));
  if (listed.length < findings.length) listed.push({ code: "WARNINGS_TRUNCATED" });
  const lines = [...history.verified, ...history.unproven, ...history.damaged];
  const served = projects.map(({ serving }) => serving.deploymentId);
  const counters = Object.entries(COUNTERS).map(([name, code]) => [
    name,
    byCode.get(code)?.length ?? 0,
  ]);
  return {
    schemaVersion: 4,
    wallet: history.wallet,
    recoveredAt: new Date().toISOString(),
    asOf: null,
    alephApiUrl: null,
    channel: history.channel,
    complete: !findings.some(({ isLoss }) => isLoss),
    encryptionKey: registered && { pubkey: registered.pubkey, scheme: registered.scheme ?? null },
    stats: {
      aggregateMessagesRead:
        history.security.flatMap(({ read }) => read).length + history.projectWritesRead,
      postMessagesRead: history.postsRead,
      amendChainsResolved: history.chainsRead,
      projectsRecovered: projects.length,
      deploymentsRecovered: projects.flatMap(({ deployments }) => deployments).length,
      deletedProjects: deleted.length,
      orphanedDeployments: orphans.length,
      ...Object.fromEntries(counters),
      warnings: listed.length,
      channelSeen: lines.some(({ channel }) => channel === history.channel),
    },
    projects: descending(projects, byDate("createdAt")),
    deletedProjects: descending(deleted, byDate("deletedAt")),
    orphanedDeployments: descending(orphans.toReversed(), byDate("createdAt")),
    domains: domainsServed(history, [...placed, ...orphans], served),
    warnings: listed.map(({ code }) => ({ code, detail: "" })),
  };
}

/** `outcomes` has the kind of each failure to open, and undefined if an envelope opened. */
function isMismatch(registered, key, outcomes) {
  if (!registered) return outcomes.has("wrong-key") && !outcomes.has(undefined);
  const spelled = "0x" + registered.pubkey.toLowerCase().replace(/^0x/, "");
  return !encryptionKeys(key).some((secret) => publicKeyOf(secret) === spelled);
}
