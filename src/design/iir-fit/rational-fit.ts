/** Fits B/A to a response D by the least Σ weight·|D·A − B|², which is linear in both. Polynomials rise in z⁻¹. */

import { sum, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { solveCholesky } from "../../math/linalg/cholesky.js";
import { factorNormal } from "../../math/linalg/least-squares.js";
import { convolve } from "../../math/polynomial.js";
import { correlate } from "../fir/correlate.js";
import type { ResponsePoint } from "../spec/measured.js";

export class RationalFit {
  /** Correlations by lag: of the weight, of the weighted |D|², and of the weighted D from a lag of −denominatorOrder. */
  readonly #weights: Float64Array;
  readonly #powers: Float64Array;
  readonly #cross: Float64Array;

  constructor(
    points: readonly ResponsePoint[],
    readonly numeratorOrder: number,
    readonly denominatorOrder: number,
  ) {
    this.#weights = correlate(points, numeratorOrder + 1, ({ weight }) => C.complex(weight));
    this.#powers = correlate(points, denominatorOrder + 1, ({ weight, response }) =>
      C.complex(weight * C.abs(response) ** 2),
    );
    this.#cross = correlate(points, numeratorOrder + denominatorOrder + 1, ({ weight, response, cycles }) =>
      C.mul(response, C.polar(weight, -2 * Math.PI * cycles * denominatorOrder)),
    );
  }

  /** A of the best pair, which starts with 1. It need not be stable. */
  denominator(): { a: number[]; isNearSingular: boolean } {
    const size = this.numeratorOrder + this.denominatorOrder + 1;
    const { lower, ridge } = factorNormal(times(size, (i) => times(size, (j) => this.#entry(i + 1, j + 1))));
    const solution = solveCholesky(
      lower,
      times(size, (i) => -this.#entry(i + 1, 0)),
    );
    return { a: [1, ...solution.subarray(0, this.denominatorOrder)], isNearSingular: ridge > 0 };
  }

  /** The best B for a given A. */
  numerator(a: readonly number[]): number[] {
    const size = this.numeratorOrder + 1;
    const { lower } = factorNormal(times(size, (i) => times(size, (j) => this.#weights[Math.abs(i - j)])));
    const moments = times(size, (lag) =>
      sum(a.map((value, age) => value * this.#cross[this.denominatorOrder + lag - age])),
    );
    return Array.from(solveCholesky(lower, moments));
  }

  /** The quadratic form in A's coefficients followed by B's. */
  #entry(i: number, j: number): number {
    const [low, high] = [Math.min(i, j), Math.max(i, j)];
    if (high <= this.denominatorOrder) return this.#powers[high - low];
    return low > this.denominatorOrder ? this.#weights[high - low] : -this.#cross[high - 1 - low];
  }
}

/** The polynomial with these roots, which are real or in conjugate pairs. */
export const polynomialWith = (roots: readonly C.Complex[]): number[] =>
  roots
    .filter(({ im }) => im >= 0)
    .map(({ re, im }) => (im === 0 ? [1, -re] : [1, -2 * re, re * re + im * im]))
    .reduce(convolve, [1]);
