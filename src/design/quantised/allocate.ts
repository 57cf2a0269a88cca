/** Ways to share a budget of digits among the coefficients. */

import { times } from "../../math/arrays.js";
import { addScaled, zeroRows } from "../../math/linalg/cholesky.js";
import type { Steps } from "../mask/search.js";
import { digitCount } from "./digits.js";
import type { QuantisationProblem } from "./problem.js";

/** The most signed digits that an integer of the problem's word length can need. */
export const maxDigits = ({ bits }: QuantisationProblem): number => Math.ceil(bits / 2);

/**
 * The sensitivity matrix S. For a step d in units, dᵀ·S·d is the mean square change of the errors, or the second-order
 * change of the squared error if that is minimised.
 */
export function sensitivities(problem: QuantisationProblem): Float64Array[] {
  const { size, units, program, design } = problem;
  const { rows, cost } = program.linearise(design.x);
  const gram = zeroRows(size, size);
  for (const [i, sums] of gram.entries()) {
    if (cost) addScaled(sums, cost.hessian[i], 1 / 2);
    else for (const row of rows) addScaled(sums, row, row[i] / rows.length);
  }
  return gram.map((row, i) => row.map((entry, j) => entry * units[i] * units[j]));
}

const nearestWith = (problem: QuantisationProblem, value: number, digits: number): number =>
  problem.neighbours(value, digits)[0];

/** Plain rounding. Under a budget, every coefficient gets the same number of digits. */
export function rounded(problem: QuantisationProblem): number[] {
  const values = problem.scaled(problem.design.x);
  for (let digits = maxDigits(problem); ; digits--) {
    const integers = values.map((value) => nearestWith(problem, value, digits));
    if (problem.isWithinBudget(integers)) return integers;
  }
}

/** Hands out one digit at a time, to where rounding does most harm (after Jenssen, 2024, §11.1). */
export function bySensitivity(problem: QuantisationProblem): number[] {
  const values = problem.scaled(problem.design.x);
  const gram = sensitivities(problem);
  let integers = times(problem.size, () => 0);
  for (;;) {
    const candidates = values
      .map((value, index) => {
        const finer = nearestWith(problem, value, digitCount(integers[index]) + 1);
        const gain = gram[index][index] * ((integers[index] - value) ** 2 - (finer - value) ** 2);
        return { gain, integers: integers.with(index, finer) };
      })
      .filter((candidate) => candidate.gain > 0 && problem.isWithinBudget(candidate.integers));
    if (candidates.length === 0) return integers;
    integers = candidates.reduce((best, candidate) => (candidate.gain > best.gain ? candidate : best)).integers;
  }
}

/** Starts with all the digits, and takes away the one that is missed least (after Jenssen, 2024, §11.2). */
export function* byRemoval(problem: QuantisationProblem): Steps<number[]> {
  const values = problem.scaled(problem.design.x);
  let integers = values.map((value) => nearestWith(problem, value, maxDigits(problem)));
  while (!problem.isWithinBudget(integers)) {
    const candidates = integers.flatMap((integer, index) =>
      integer === 0
        ? []
        : problem.neighbours(values[index], digitCount(integer) - 1).map((coarser) => integers.with(index, coarser)),
    );
    const merits = candidates.map((candidate) => problem.meritOf(candidate));
    integers = candidates[merits.indexOf(Math.min(...merits))];
    yield;
  }
  return integers;
}
