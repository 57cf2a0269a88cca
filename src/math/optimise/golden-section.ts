/**
 * Golden-section search (Kiefer, 1953). Each step tries the point 2 − φ ≈ 0.382 of the way from the best point to the
 * farther end of the bracket, and drops the part that cannot hold the minimum. The bracket shrinks by about 0.618 a step.
 */

const GOLDEN_FRACTION = (3 - Math.sqrt(5)) / 2;

export interface Minimum {
  at: number;
  value: number;
}

interface GoldenSectionOptions {
  /** A point in the bracket whose cost is known. Default: the point 0.618 of the way from `low` to `high`. */
  start?: Minimum;
  /** The search ends when the bracket is no wider than this. */
  tolerance?: number;
  maxSteps?: number;
}

/** A local minimum of `cost` between `low` and `high`. It is never worse than the start, which also wins ties. */
export function goldenSection(
  cost: (at: number) => number,
  low: number,
  high: number,
  { start, tolerance = 0, maxSteps = 100 }: GoldenSectionOptions = {},
): Minimum {
  let at = start ? start.at : low + (1 - GOLDEN_FRACTION) * (high - low);
  let value = start ? start.value : cost(at);
  for (let step = 0; step < maxSteps && high - low > tolerance; step++) {
    const isAbove = high - at > at - low;
    const trial = at + GOLDEN_FRACTION * ((isAbove ? high : low) - at);
    const trialValue = cost(trial);
    if (trialValue < value) {
      if (isAbove) low = at;
      else high = at;
      at = trial;
      value = trialValue;
    } else if (isAbove) high = trial;
    else low = trial;
  }
  return { at, value };
}
