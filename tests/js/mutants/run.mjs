// How many mistakes in the adapter's rules do the cases of `recover` catch?
//   node run.mjs HISTORIES.jsonl [--all]
// It prints each mutant that changes a generated history's report and passes every case. With
// --all, it also names the case that kills each of the others.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { ascending } from "../adapter/lists.mjs";

const MUST_KILL = 0.95;
const THREADS = 2; // Fixed, so that every machine gives the same figure.

const shares = Array.from({ length: THREADS }, (_, thread) => {
  const workerData = { path: process.argv[2], thread, threads: THREADS };
  return once(new Worker(new URL("trial.mjs", import.meta.url), { workerData }), "message");
});
const mutants = ascending((await Promise.all(shares)).flat(2), ({ name, line }) => [name, line]);

// One that crashes is too easy to kill to count, unless it survives.
const changing = mutants.filter(({ shows, crashes, killer }) => shows && !(crashes && killer));
for (const { name, line, was, is, shows, killer } of changing) {
  const change = [was, is].map((text) => text.replace(/\s+/g, " ").slice(0, 110)).join("  =>  ");
  if (!killer) console.log(`SURVIVED ${name}:${line} (${shows})  ${change}`);
  else if (process.argv.includes("--all"))
    console.log(`${killer} kills ${name}:${line}  ${change}`);
}

const killed = changing.filter(({ killer }) => killer).length;
const share = killed / changing.length;
console.log(`of ${mutants.length} mutants, ${changing.length} change a report without crashing`);
console.log(`a case kills ${killed} of those: ${(100 * share).toFixed(1)}%`);
process.exitCode = share >= MUST_KILL ? 0 : 1;
