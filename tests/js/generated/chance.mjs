// Seeded choices, so that a history's number always gives the same history.

export function chanceFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b9);
  const fraction = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(fraction() * limit);
  const pick = (...choices) => choices[below(choices.length)];
  // Faults hide each other, so many histories have few.
  const wildness = pick(0.02, 0.05, 0.1, 0.2);
  const isOdd = (weight = 1) => fraction() < wildness * weight;
  return {
    below,
    pick,
    isOdd,
    mostly: (usual, ...odd) => (isOdd() ? pick(...odd) : usual),
    some: (most, make) => Array.from({ length: below(most + 1) }, make),
    shuffled: (items) =>
      items
        .map((item) => [fraction(), item])
        .sort(([one], [other]) => one - other)
        .map(([, item]) => item),
  };
}
