import { network, policy } from "../cases.mjs";
import {
  GRANT,
  at,
  creation,
  deployed,
  finish,
  live,
  lost,
  named,
  nodeReply,
  project,
  recovers,
  security,
} from "../histories.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { aggregate, amend, contentOf, forget, post, signedAgain, store } from "../messages.mjs";
import { signedText, smart } from "../messages.mjs";

const OWN = { by: WALLET };
const THEIRS = { by: STRANGER, owner: STRANGER.address };
const SHOP = project("Shop");
const rename = (options) => project("Store", { time: at(1), ...options });
const RENAMED = rename();
const PROFILE = aggregate("profile", {});
const PAID = store({ owner: DELEGATE.address });

const apart = (message) => ({ ...message, item_type: "storage", item_content: null });
const damaged = (message, from = '"time":1', to = '"time":2') => ({
  ...message,
  item_content: message.item_content.replace(from, to),
});
const copied = (message) => ({ ...message, content: contentOf(message) });
const misaddressed = (message) => damaged(message, WALLET.address, STRANGER.address);
const ELSEWHERE = apart({ ...PROFILE, channel: "OTHER", content: { key: "profile" } });

const read = (...lines) => recovers([GRANT, SHOP, ...lines], named("Store"));
const unread = (lines, report) =>
  recovers([GRANT, SHOP, ...lines], { ...named("Shop"), ...report });
const REJECTED = lost("EXPORT_LINE_REJECTED");
const UNCHECKED = lost("EXPORT_LINE_SKIPPED");
const SKIPPED = { warnings: ["EXPORT_LINE_SKIPPED"] };
const serving = (pin, lines, storeStatus, report) =>
  recovers([GRANT, SHOP, live(pin, OWN), ...lines], { ...deployed({ storeStatus }), ...report });

export default [
  network(
    "forged-copy",
    "Reading a record from the unsigned content copy.",
    read({ ...RENAMED, content: contentOf(project("Forged", { time: at(1) })) }),
  ),
  policy(
    "copy-alone",
    "Needing item_content, when the copy hashes.",
    read({ ...copied(RENAMED), item_content: undefined }),
  ),
  network("another-chain", "Reading only what was signed on ETH.", read(rename({ chain: "BASE" }))),
  network(
    "being-removed",
    "Passing over a message that a node still serves.",
    read({ status: "removing", item_hash: RENAMED.item_hash, message: RENAMED }),
  ),
  network(
    "content-changed",
    "Checking the signature and not the hash.",
    unread([damaged(RENAMED)], REJECTED),
  ),
  network(
    "time-in-milliseconds",
    "Letting one write outrank all others for ever.",
    unread([rename({ time: at(1) * 1000 })], REJECTED),
  ),
  policy(
    "address-damaged",
    "Taking a line whose address is damaged for another wallet's.",
    unread([misaddressed(rename({ by: DELEGATE }))], REJECTED),
  ),
  policy(
    "address-damaged-in-one-copy",
    "Asking only one of a line's two copies whose it is.",
    unread([misaddressed(copied(rename({ by: DELEGATE })))], REJECTED),
  ),
  policy(
    "anothers-line-forged",
    "Calling a wallet incomplete for a forgery that names another.",
    unread([signedAgain(rename({ by: DELEGATE, owner: STRANGER.address }), STRANGER)]),
  ),
  policy(
    "stored-apart",
    "Saying nothing of a write whose content is not in the export.",
    unread([apart(RENAMED)], UNCHECKED),
  ),
  policy(
    "stored-apart-by-a-delegate",
    "Passing over a known sender's message that names no owner.",
    unread([apart(rename({ by: DELEGATE }))], UNCHECKED),
  ),
  policy(
    "stored-apart-by-a-stranger",
    "Calling a wallet incomplete for anyone's large message.",
    unread([apart(rename(THEIRS))]),
  ),
  policy(
    "stored-apart-and-here",
    "Missing a message that another line holds whole.",
    read(apart(RENAMED), RENAMED),
  ),
  policy(
    "smart-wallet",
    "Calling a signature forged because it cannot be checked.",
    unread([smart(rename({ by: DELEGATE }))], UNCHECKED),
  ),
  policy(
    "smart-wallet-of-a-stranger",
    "Letting a sender with no grant make a wallet incomplete.",
    unread([smart(rename({ by: STRANGER }))], SKIPPED),
  ),
  policy(
    "another-app-unchecked",
    "Calling a wallet incomplete for another app's messages.",
    unread([smart(aggregate("profile", {})), smart(post("blog", {}))]),
  ),
  network(
    "rejected-says-node",
    "Reading a message that a node rejected.",
    unread([nodeReply("rejected", RENAMED, { message: RENAMED })], SKIPPED),
  ),
  network(
    "pending-says-node",
    "Reading a message that a node has not judged.",
    unread([nodeReply("pending", RENAMED, { message: undefined, messages: [RENAMED] })], SKIPPED),
  ),
  policy(
    "pending-and-then-served",
    "Letting an earlier reply hide a message that was then served.",
    read(nodeReply("pending", RENAMED, { message: RENAMED }), RENAMED),
  ),
  policy(
    "forgotten-says-node",
    "Removing a record on a node's unsigned word.",
    read(nodeReply("forgotten", RENAMED), RENAMED),
  ),
  network(
    "forgotten-row",
    "Calling a forgotten STORE's row damaged.",
    serving(
      PAID,
      [{ ...PAID, item_content: null, forgotten_by: [forget([PAID]).item_hash] }],
      "forgotten",
      { warnings: ["STORE_FORGOTTEN"] },
    ),
  ),
  policy(
    "named-store-forged",
    "Taking a CID from another owner's STORE without verifying it.",
    serving(
      PAID,
      [signedAgain(PAID, STRANGER)],
      "absent",
      lost("EXPORT_LINE_REJECTED", "STORE_ABSENT"),
    ),
  ),
  policy(
    "named-store-unchecked",
    "Saying nothing of a STORE that is there and cannot be checked.",
    serving(PAID, [smart(PAID)], "absent", lost("EXPORT_LINE_SKIPPED", "STORE_ABSENT")),
  ),
  policy(
    "unnamed-store-unchecked",
    "Calling a wallet incomplete for a STORE that nothing needs.",
    unread([smart(store())]),
  ),
  policy(
    "forget-unchecked",
    "Saying nothing of a known sender's FORGET that cannot be checked.",
    serving(
      PAID,
      [PAID, smart(forget([PAID], { owner: DELEGATE.address }))],
      "resolved",
      UNCHECKED,
    ),
  ),
  policy(
    "another-apps-post-unchecked",
    "Taking any post with a storeRef for a deployment.",
    unread([smart(post("blog", contentOf(live(PAID)).content))]),
  ),
  policy(
    "nothing-verifies",
    "Saying that the channel was not seen when a damaged line is on it.",
    recovers([damaged(SHOP)], { projects: [], stats: { channelSeen: true }, ...REJECTED }),
  ),
  policy(
    "another-store-unchecked",
    "Blaming a deployment for a STORE that it does not name.",
    serving(PAID, [PAID, smart(store())], "resolved"),
  ),
  policy(
    "forget-stored-apart",
    "Passing over a FORGET whose targets cannot be seen.",
    unread([apart(forget([SHOP], OWN))], UNCHECKED),
  ),
  policy(
    "forget-of-grants-unchecked",
    "Saying nothing of a FORGET of grants that cannot be checked.",
    unread([smart(forget([GRANT], OWN))], UNCHECKED),
  ),
  policy(
    "forget-of-another-apps-unchecked",
    "Calling a wallet incomplete for a FORGET that names no record.",
    unread([PROFILE, smart(forget([PROFILE], OWN))]),
  ),
  policy(
    "amend-unchecked",
    "Passing over an amend that cannot be checked, and whose creation is missing.",
    unread([smart(finish(creation(), { status: "failed" }))], UNCHECKED),
  ),
  policy(
    "amend-without-an-id-unchecked",
    "Knowing what an amend bears on only by its ID.",
    unread([creation(), smart(amend(creation(), {}))], UNCHECKED),
  ),
  policy(
    "write-of-nothing-unchecked",
    "Crashing on a write that cannot be checked and has no entries.",
    unread([smart(aggregate("projects", null))]),
  ),
  policy(
    "smart-wallet-since-revoked",
    "Knowing only the senders of today's grants.",
    unread([security([], { time: at(2) }), smart(rename({ by: DELEGATE }))], UNCHECKED),
  ),
  policy(
    "strangers-forget-unchecked",
    "Letting a stranger's FORGET that cannot be checked make a wallet incomplete.",
    unread([smart(forget([GRANT], { by: STRANGER }))], SKIPPED),
  ),
  policy(
    "named-store-unchecked-and-here",
    "Missing a STORE of which another copy verifies.",
    serving(PAID, [smart(PAID), PAID], "resolved"),
  ),
  policy(
    "known-in-lower-case",
    "Knowing a sender only as its grant spells it.",
    recovers(
      [
        security([{ address: DELEGATE.address.toLowerCase() }]),
        SHOP,
        smart(rename({ by: DELEGATE })),
      ],
      UNCHECKED,
    ),
  ),
  policy(
    "damaged-and-naming-another",
    "Believing whose a line is before its hash is checked.",
    unread([damaged(copied(rename(THEIRS)))], REJECTED),
  ),
  policy(
    "field-of-the-wrong-type",
    "Passing over a line that is no message because it names another wallet.",
    unread([{ ...rename(THEIRS), channel: 7 }], REJECTED),
  ),
  policy(
    "copy-alone-damaged",
    "Taking a copy that does not hash for a message that is stored apart.",
    unread([{ ...copied(damaged(RENAMED)), item_content: undefined }], REJECTED),
  ),
  policy(
    "unsigned",
    "Calling an old message that nodes serve with no signature damaged.",
    unread([{ ...RENAMED, signature: null }], UNCHECKED),
  ),
  policy(
    "odd-content-of-a-stranger",
    "Letting a stranger make a wallet incomplete with a message whose hash holds.",
    unread([signedText("POST", "[not JSON", THEIRS), smart(rename(THEIRS))]),
  ),
  policy(
    "another-app-stored-apart",
    "Calling a wallet incomplete for another app's large message on its own channel.",
    unread([ELSEWHERE]),
  ),
  policy(
    "stored-apart-with-a-harmless-copy",
    "Believing an unsigned copy about a message on the channel.",
    unread([apart({ ...RENAMED, content: { key: "profile" } })], UNCHECKED),
  ),
  policy(
    "named-store-of-a-damaged-type",
    "Knowing a STORE only by its type, which may be what is damaged.",
    serving(
      PAID,
      [{ ...PAID, type: "STORD" }],
      "absent",
      lost("EXPORT_LINE_REJECTED", "STORE_ABSENT"),
    ),
  ),
  policy(
    "forget-stored-apart-and-here",
    "Missing a FORGET that another line holds whole.",
    unread([RENAMED, apart(forget([RENAMED], OWN)), forget([RENAMED], OWN)], {
      warnings: ["RECORD_FORGOTTEN"],
    }),
  ),
  policy(
    "stored-apart-twice",
    "Letting the first of two lines with different copies answer for both.",
    unread([ELSEWHERE, { ...ELSEWHERE, content: null }], UNCHECKED),
  ),
  policy(
    "post-stored-apart",
    "Missing only the aggregates whose content is not in the export.",
    unread([apart(creation())], UNCHECKED),
  ),
  policy(
    "only-grants-unchecked",
    "Crashing when the one security write cannot be checked.",
    recovers([smart(GRANT), SHOP], { ...named("Shop"), ...UNCHECKED }),
  ),
];
