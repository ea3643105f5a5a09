import { network, policy, spec } from "../cases.mjs";
import { GRANT, SECOND, at, iso, live, project, security } from "../histories.mjs";
import { DELEGATE } from "../keys.mjs";
import { aggregate, forget, sha256, store } from "../messages.mjs";
import { changedProject, refuses, writes } from "../writing.mjs";

const BACKEND = { by: DELEGATE, key: null };
const STORE = store();
const OTHER = store({ cid: sha256("a bundle"), kind: "storage" });
const GONE = forget([OTHER]);
const CREATED = project("Shop");
const RENAMED = project("Store", { time: at(1) });
const LINES = [GRANT, STORE, OTHER];

const DEPLOYED = [
  ...LINES,
  CREATED,
  live(STORE),
  live(OTHER, { id: SECOND, time: at(2), fields: { bundleHash: sha256("a bundle") } }),
];

const naming = (...targets) => ({ hashes: targets.map((target) => target.item_hash) });
const forgotten = (...targets) => ({ forgotten: naming(...targets).hashes.sort() });

export default [
  spec(
    "stores",
    "Naming a STORE's CID in place of its hash, or only the first STORE.",
    writes("forget", naming(STORE, OTHER), forgotten(STORE, OTHER), { ...BACKEND, lines: LINES }),
  ),
  network(
    "named-twice",
    "Naming a hash again, which fails once it is forgotten.",
    writes("forget", naming(STORE, STORE), forgotten(STORE), { lines: LINES }),
  ),
  network(
    "a-version",
    "Forgetting more than the one write.",
    writes(
      "forget",
      naming(RENAMED),
      { ...changedProject(CREATED, { updatedAt: iso(at(0)) }), ...forgotten(RENAMED) },
      { lines: [GRANT, CREATED, RENAMED] },
    ),
  ),
  network(
    "forgotten-already",
    "Sending a batch that one forgotten hash makes fail whole.",
    refuses("forget", naming(STORE, OTHER), { lines: [...LINES, GONE] }),
  ),
  network(
    "unknown",
    "Naming a message that a node does not have.",
    refuses("forget", naming(STORE, OTHER), { lines: [GRANT, STORE] }),
  ),
  network(
    "a-forget",
    "Trying to undo a FORGET.",
    refuses("forget", naming(GONE), { lines: [...LINES, GONE] }),
  ),
  network(
    "without-the-right",
    "Taking FORGET in a grant's types for the right to forget a STORE.",
    refuses("forget", naming(STORE), {
      ...BACKEND,
      lines: [security([{ address: DELEGATE.address, types: ["FORGET"] }]), STORE],
    }),
  ),
  policy(
    "an-older-store",
    "Refusing to prune what nothing serves.",
    writes("forget", naming(STORE), forgotten(STORE), { lines: DEPLOYED }),
  ),
  policy(
    "served-by-a-project",
    "Taking a site down by forgetting its files.",
    refuses("forget", naming(OTHER), { lines: DEPLOYED }),
  ),
  policy(
    "served-by-a-domain",
    "Asking only the projects what is served.",
    refuses("forget", naming(STORE), {
      lines: [...DEPLOYED, aggregate("domains", { "a.example": { message_id: STORE.item_hash } })],
    }),
  ),
  policy(
    "the-only-live-deployment",
    "Leaving a live project with nothing to serve.",
    refuses("forget", naming(live(STORE)), { lines: [...LINES, CREATED, live(STORE)] }),
  ),
  policy(
    "on-a-damaged-history",
    "Forgetting files that the lost line may have put live.",
    refuses("forget", naming(STORE), {
      lines: [...LINES, JSON.stringify(live(STORE)).slice(0, 400)],
    }),
  ),
  network(
    "nothing",
    "Sending a FORGET with no target.",
    refuses("forget", naming(), { lines: LINES }),
  ),
];
