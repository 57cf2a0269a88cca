/** The amplitude PᵀAQ of a 2-D FIR that mirrors on both axes. Matrices are lists of rows, with time down and space across. */

import { times } from "../../math/arrays.js";
import { addScaled, zeroRows } from "../../math/linalg/cholesky.js";

export type Grid = Float64Array[];

/** The middles of `count` equal steps from 0 to the Nyquist frequency, in cycles. */
export const midpoints = (count: number): number[] => times(count, (index) => (index + 0.5) / (2 * count));

export const gridOf = (
  rows: readonly number[],
  columns: readonly number[],
  valueAt: (row: number, column: number) => number,
): Grid => rows.map((row) => Float64Array.from(columns, (column) => valueAt(row, column)));

const transpose = (matrix: Grid): Grid =>
  times(matrix[0].length, (column) => Float64Array.from(matrix, (row) => row[column]));

/** The matrix product. It takes four rows of `right` at a time, as the stores cost more than the sums. */
function multiply(left: Grid, right: Grid): Grid {
  const product = zeroRows(left.length, right[0].length);
  for (const [i, factors] of left.entries()) {
    const row = product[i];
    let k = 0;
    for (; k + 4 <= right.length; k += 4) {
      const [a, b, c, d] = [right[k], right[k + 1], right[k + 2], right[k + 3]];
      const [p, q, r, s] = [factors[k], factors[k + 1], factors[k + 2], factors[k + 3]];
      for (let j = 0; j < row.length; j++) row[j] += p * a[j] + q * b[j] + (r * c[j] + s * d[j]);
    }
    for (; k < right.length; k++) addScaled(row, right[k], factors[k]);
  }
  return product;
}

/** The cosines of one axis, scaled so that on midpoints they are orthogonal and of equal norm. */
function basisOf(length: number, cycles: readonly number[]): Grid {
  const lags = times(Math.ceil(length / 2), (index) => index + (length % 2 === 0 ? 0.5 : 0));
  return gridOf(lags, cycles, (lag, point) => (lag === 0 ? Math.SQRT1_2 : Math.cos(2 * Math.PI * point * lag)));
}

export class Plane {
  readonly #time: Grid;
  readonly #space: Grid;
  readonly #timeTransposed: Grid;
  readonly #spaceTransposed: Grid;

  constructor(
    readonly taps: number,
    readonly channels: number,
    readonly timeCycles: readonly number[],
    readonly spaceCycles: readonly number[],
  ) {
    this.#time = basisOf(taps, timeCycles);
    this.#space = basisOf(channels, spaceCycles);
    this.#timeTransposed = transpose(this.#time);
    this.#spaceTransposed = transpose(this.#space);
  }

  amplitudeOf(coefficients: Grid): Grid {
    return multiply(this.#timeTransposed, multiply(coefficients, this.#space));
  }

  /** The norm of an amplitude on midpoints over that of its coefficients. */
  get scale(): number {
    return Math.sqrt(this.timeCycles.length * this.spaceCycles.length) / 2;
  }

  /** Multiplies an amplitude on midpoints by `weights`, in place, and gives the nearest coefficients to the result. */
  project(amplitude: Grid, weights: Grid): Grid {
    const shrink = this.scale ** -2;
    for (const [i, row] of amplitude.entries()) {
      const factors = weights[i];
      for (let j = 0; j < row.length; j++) row[j] *= shrink * factors[j];
    }
    return multiply(multiply(this.#time, amplitude), this.#spaceTransposed);
  }

  /** The taps for each channel. */
  tapsOf(coefficients: Grid): number[][] {
    const termsOf = (length: number): { index: number; factor: number }[] =>
      times(length, (tap) => Math.abs(tap - (length - 1) / 2)).map((lag) => ({
        index: Math.floor(lag),
        factor: lag === 0 ? Math.SQRT1_2 : 0.5,
      }));
    return termsOf(this.channels).map((across) =>
      termsOf(this.taps).map((down) => coefficients[down.index][across.index] * down.factor * across.factor),
    );
  }
}
