// One thread's share of the mutants: which case kills each, and which history shows its effect.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { Script, createContext } from "node:vm";
import { parentPort, workerData } from "node:worker_threads";
import { Refusal } from "../adapter/refusals.mjs";
import { SOURCES, recoverWith } from "./linking.mjs";
import { mutationsOf } from "./mutations.mjs";

const VECTORS = new URL("../../../test-vectors/v1/", import.meta.url);
// Both of these save time, and can only lower the share that is killed.
const TOO_SLOW = "recovery-report/too-many-warnings";
const HISTORIES_FOR_THE_KILLED = 80;

Error.stackTraceLimit = 0;
const { path, thread, threads } = workerData;
const histories = readFileSync(path, "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const cases = readdirSync(VECTORS)
  .flatMap((name) => JSON.parse(readFileSync(new URL(name, VECTORS), "utf8")).cases)
  .filter(({ id, operation }) => operation === "recover" && id !== TOO_SLOW);

function answerOf(recover, { input }) {
  try {
    return { output: recover(input) };
  } catch (error) {
    return { error: error instanceof Refusal ? error.message : "crash" };
  }
}

// A plain loop's judge, as test-vectors/README.md describes it. `check` also asks for the schema.
function holds(actual, expected) {
  if (expected === null || typeof expected !== "object") return actual === expected;
  if (Array.isArray(expected) && actual?.length !== expected.length) return false;
  return (
    actual instanceof Object &&
    Object.keys(expected).every((key) =>
      (["unknownFields", "domains"].includes(key) ? isDeepStrictEqual : holds)(
        actual[key],
        expected[key],
      ),
    )
  );
}

function passes(recover, found) {
  const { error, output } = answerOf(recover, found);
  if (error || found.expected.error) return error === found.expected.error;
  const { warnings = [], ...expected } = found.expected.output;
  const gives = (code) => output.warnings.some((warning) => warning.code === code);
  return (
    holds(output, expected) &&
    warnings.every(({ code }) => gives(code)) &&
    !found.forbidden.some(gives)
  );
}

function recoveredBy(recover, history) {
  const { error, output } = answerOf(recover, history);
  if (error) return error;
  const { recoveredAt, stats, warnings, ...recovered } = output;
  return JSON.stringify(recovered);
}

const [context, script] = [createContext({}), new Script("action()")];
/** The result of `action`, or "crash" if it throws or does not end. */
function guarded(action) {
  context.action = action;
  try {
    return script.runInContext(context, { timeout: 3000 });
  } catch {
    return "crash";
  }
}

/** The first of `items` that passes `test`. It goes to the front, as it may well pass the next. */
function promoted(items, test, most = Infinity) {
  const at = items.slice(0, most).findIndex(test);
  if (at >= 0) items.unshift(...items.splice(at, 1));
  return at < 0 ? undefined : items[0];
}

function tried(name, source) {
  const recover = guarded(() => recoverWith(name, source));
  const killer = promoted(cases, (found) => guarded(() => passes(recover, found)) !== true);
  let recovered;
  const differs = (history) => {
    recovered = guarded(() => recoveredBy(recover, history));
    return recovered !== history.recovered;
  };
  const shows = promoted(histories, differs, killer && HISTORIES_FOR_THE_KILLED);
  return { killer: killer?.id, shows: shows?.id, crashes: recovered === "crash" };
}

const original = recoverWith();
assert.deepEqual(
  cases.filter((found) => !passes(original, found)).map(({ id }) => id),
  [],
);
for (const history of histories) history.recovered = recoveredBy(original, history);

const mutants = Object.entries(SOURCES).flatMap(([name, source]) =>
  [...mutationsOf(source)].map((mutant) => ({ name, ...mutant })),
);
const ours = mutants.filter((_, index) => index % threads === thread);
parentPort.postMessage(
  ours.map(({ source, ...mutant }) => ({ ...mutant, ...tried(mutant.name, source) })),
);
