// The shape of a case. test-vectors/README.md defines it.
import assert from "node:assert/strict";

const marked = (basis) => (name, catches, scenario) => ({ name, basis, catches, ...scenario });

export const spec = marked("spec");
export const network = marked("network");
export const policy = marked("policy");

export const gives = (operation, input, output, steps) => ({
  operation,
  input,
  expected: { output },
  steps,
});

/** `fails("unseal")("tampered", input)` is a scenario that must end in that kind of error. */
export const fails = (operation) => (error, input) => ({ operation, input, expected: { error } });

/** Each of `cases` again, as the scenario that has its name. One may bring its own basis. */
export function again(cases, scenarios) {
  assert.deepEqual(
    Object.keys(scenarios),
    cases.map(({ name }) => name),
  );
  return cases.map(({ name, basis, catches }) => ({ name, basis, catches, ...scenarios[name] }));
}
