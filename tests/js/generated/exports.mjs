// What happens to messages on their way into an export.
import { distinct } from "../adapter/lists.mjs";
import { STRANGER } from "../vectors/keys.mjs";
import { nodeReply } from "../vectors/histories.mjs";
import { contentOf, signedAgain } from "../vectors/messages.mjs";

const GAPS = ["ALEPH_MESSAGES_TRUNCATED", "STORE_FETCH_FAILED", "EXPORT_LINE_REJECTED"];
const PROFILE = { key: "profile", content: {} };

function mishaps(message, { pick }) {
  const copied = { ...message, content: contentOf(message) };
  const damaged = { item_content: message.item_content.replace('"time":1', '"time":2') };
  const status = pick("forgotten", "removed", "pending", "rejected", "unreachable");
  return [
    () => [],
    () => [],
    () => [message, message],
    () => [{ ...copied, item_content: undefined }],
    () => [{ status: pick("processed", "removing"), item_hash: message.item_hash, message }],
    () => [nodeReply(status, message, pick({}, { message }))],
    () => [{ ...message, item_content: null, forgotten_by: [message.item_hash] }],
    () => [signedAgain(message, STRANGER)],
    () => [{ ...pick(message, copied), ...damaged }],
    () => [JSON.stringify(message).slice(0, pick(-1, -1, -150, 100))],
    () => [{ ...message, item_type: "storage", item_content: null }],
    () => [{ ...message, signature: message.signature + "6492".repeat(16) }],
    () => [{ ...message, chain: "AVAX" }],
    () => [{ ...message, signature: null }],
    () => [{ ...copied, item_type: "storage", item_content: null, content: pick({}, PROFILE) }],
    () => [{ stasho_wire_gap: pick(...GAPS), detail: "lost", item_hash: message.item_hash }],
    () => [{ status: "removing", item_hash: message.item_hash }],
    () => [{ status: "removing", item_hash: message.item_hash, message }],
  ];
}

function paged(lines, { pick, below }) {
  const isRow = (line) => line.sender && !line.forgotten_by;
  const rows = lines.filter(isRow).sort((one, other) => one.time - other.time);
  if (pick(true, false)) rows.reverse();
  const [size, byCursor, growth] = [2 + below(4), pick(true, false), pick(0, 0, 1)];
  const count = Math.ceil(rows.length / size);
  const pages = Array.from({ length: count }, (_, index) => {
    const isLast = index === count - 1;
    const total = rows.length - (isLast ? 0 : growth);
    const place = byCursor
      ? { next_cursor: isLast ? null : `after ${index}` }
      : { pagination_page: index + 1, pagination_total: total };
    return { messages: rows.slice(index * size, (index + 1) * size), ...place };
  });
  const kept = pages.flatMap((page) => pick([page], [page], [page], [page], [page, page], []));
  const again = pick([], [], [], [{ messages: rows.slice(pick(0, 0, 1)), next_cursor: null }]);
  return [...kept, ...again, ...lines.filter((line) => !isRow(line))];
}

export function exported(messages, chance) {
  const { pick, isOdd, shuffled } = chance;
  const lines = messages.flatMap((message) =>
    isOdd(0.8) ? [...pick(...mishaps(message, chance))(), ...pick([], [], [message])] : [message],
  );
  const rows = distinct(messages, (message) => message.item_hash).slice(pick(0, 0, 1));
  const listing = { messages: rows, pagination_page: 1, pagination_total: rows.length };
  return shuffled(isOdd(1.5) ? paged(lines, chance) : [...lines, ...(isOdd() ? [listing] : [])]);
}
