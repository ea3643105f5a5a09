// Warnings, and which of them are losses: rule 47.

/** `about` is a message. `place` tells apart two findings about one. */
export const warning = (code, about, place) => ({ code, id: [about?.hash, about?.sender, place] });
export const loss = (...given) => ({ ...warning(...given), isLoss: true });
/** A loss that ends once a later version stands. */
export const passingLoss = (...given) => ({ ...loss(...given), passes: true });
export const lasting = (findings) => findings.filter(({ passes }) => !passes);

/** The first of `rulings` that counts and can be read. Only those up to it cost all their findings. */
export function headOf(history, rulings, faultsOf) {
  for (const ruling of rulings) {
    const faults = ruling.counts ? faultsOf(ruling.message) : [];
    history.note(...ruling.findings, ...faults);
    if (ruling.counts && faults.length === 0) return ruling.message;
  }
  return undefined;
}
