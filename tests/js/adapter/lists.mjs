// Sorting and grouping, which Node 20 lacks.

/** A copy of `items`, least first by the list that `keyOf` gives. */
export function ascending(items, keyOf) {
  const compare = (one, other) => {
    const at = one.findIndex((part, index) => part !== other[index]);
    return at < 0 ? 0 : one[at] < other[at] ? -1 : 1;
  };
  return items.toSorted((one, other) => compare(keyOf(one), keyOf(other)));
}

export const descending = (items, keyOf) => ascending(items, keyOf).reverse();

export function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}

/** The first of the items that have each key. */
export const distinct = (items, keyOf = (item) => item) =>
  [...grouped(items, keyOf).values()].map(([first]) => first);
