/** The noise that the published examples were recomputed with: Numerical Recipes' generator, twelve draws to a Gaussian. */
import { signal } from "../../support/signals.js";

export function gauss(length, seed) {
  let state = seed;
  return signal(length, () => {
    let total = -6;
    for (let draw = 0; draw < 12; draw++) {
      state = (Math.imul(1664525, state) + 1013904223) >>> 0;
      total += state / 2 ** 32;
    }
    return total;
  });
}

export const minus = (first, second) => Float64Array.from(first, (value, index) => value - second[index]);

/** Gander and von Matt's test function, on [0, 1]. */
export const fourBumps = (length) =>
  signal(length, (index) =>
    [100, 500, 2500, 12500].reduce(
      (total, sharpness, bump) => total + Math.exp(-sharpness * (index / (length - 1) - (bump + 1) / 5) ** 2),
      0,
    ),
  );

export const noisy = (clean, deviation, seed = 1) =>
  gauss(clean.length, seed).map((draw, index) => clean[index] + deviation * draw);

/** JSON has null for a gap. */
export const withNaN = (values) => Float64Array.from(values, (value) => value ?? Number.NaN);
