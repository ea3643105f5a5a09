// Writes seeded histories as cases of `recover`, a line each: node write.mjs FIRST_SEED COUNT
import { DEFAULTS } from "../vectors/histories.mjs";
import { DELEGATE, SESSION, STRANGER, bySignature } from "../vectors/keys.mjs";
import { chanceFrom } from "./chance.mjs";
import { exported } from "./exports.mjs";
import { ledger } from "./ledger.mjs";

const [first, count] = process.argv.slice(2).map(Number);
for (let seed = first; seed < first + count; seed++) {
  const chance = chanceFrom(seed);
  const { pick, mostly } = chance;
  const input = {
    ...DEFAULTS,
    key: mostly(DEFAULTS.key, bySignature()),
    channel: chance.isOdd(0.3) ? "OTHER" : DEFAULTS.channel,
    trusted: mostly([], [DELEGATE.address], [SESSION.address.toLowerCase()], [STRANGER.address]),
    distrusted: chance.isOdd(0.5) ? [pick(DELEGATE, SESSION, STRANGER).address] : [],
    strict: pick(false, false, true),
    lines: exported(ledger(chance), chance),
  };
  console.log(JSON.stringify({ id: `generated/${seed}`, operation: "recover", input }));
}
