// An answer's `error`, and what else every module needs.

/** Its message is the kind of error. */
export class Refusal extends Error {}

export function need(condition, kind) {
  if (!condition) throw new Refusal(kind);
}

/** The result of `action`, with whatever a library throws turned into a refusal of `kind`. */
export function attempt(kind, action) {
  try {
    return action();
  } catch {
    throw new Refusal(kind);
  }
}

export const parse = (text) => attempt("malformed", () => JSON.parse(text));
export const isText = (value) => typeof value === "string";
export const isObject = (value) => value?.constructor === Object;

/** `action`, which keeps each result or refusal. Curve arithmetic is slow in JavaScript. */
export function remembered(action) {
  const outcomes = new Map();
  return (...given) => {
    const key = JSON.stringify(given);
    if (!outcomes.has(key))
      outcomes.set(
        key,
        outcome(() => action(...given)),
      );
    const { value, kind } = outcomes.get(key);
    need(!kind, kind);
    return value;
  };
}

/** The `value` of `action`, or the `kind` of its refusal. */
export function outcome(action) {
  try {
    return { value: action() };
  } catch (error) {
    if (error instanceof Refusal) return { kind: error.message };
    throw error;
  }
}
