// Whether a damaged line is a copy of a message: rule 17.
import { remembered } from "../refusals.mjs";

const MARKS = {
  signature: /"signature": ?"(?:0x)?([0-9a-fA-F]{128})/g,
  hash: /"item_hash": ?"([0-9a-f]{64})"/g,
  ciphertext: /"ct\\?": ?\\?"([\w+/]{16})/g,
  time: /"time\\?": ?([\d.]+)[,}]/g,
};

const marksIn = remembered((text) =>
  Object.entries(MARKS).flatMap(([kind, pattern]) => {
    const values = new Set([...text.matchAll(pattern)].map(([, value]) => value));
    return [...values].map((value) => ({ kind, value }));
  }),
);

export function isCopy(text, line) {
  const [marks, intact] = [marksIn(text), marksIn(JSON.stringify(line))];
  const shared = marks.filter((mark) => intact.some(({ value }) => value === mark.value));
  const kinds = new Set(shared.map(({ kind }) => kind));
  const isNamed = kinds.has("signature") || kinds.has("hash") || kinds.size > 1;
  return isNamed && marks.length - shared.length <= (kinds.size > 1 ? 1 : 0);
}
