/**
 * The forward pass of Whittaker-Henderson smoothing, as a square-root information filter (Bierman, 1977).
 *
 * Its state is the smooth curve's level and backward differences at the newest sample; on uneven steps, divided
 * differences scaled to match. Each sample adds two equations: √(lambda·mean step)·(highest difference) = 0, and
 * √weight·level = √weight·value. Only Givens rotations combine them, so the filter keeps its digits at penalties of
 * 1e20, where the banded normal equations have lost the data altogether.
 *
 * Each step writes a smoother gain, which leads from the state at that sample back to the state at the one before:
 *   [0, order)           the mean step over the last 1, 2, … samples
 *   [order, 2·order)     what the highest difference loses for each unit of the state
 *   2·order              the highest difference at a state of zero
 *   2·order + 1          the variance of that difference, given the state
 */

import { backSubstitute, givensUpdate } from "../../math/linalg/orthogonal.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";

export const gainSize = (order: number): number => 2 * order + 2;

/** Readings at one instant are taken to be this many steps apart. */
export const MIN_STEP = 1e-6;

export class DifferenceFilter {
  /** The next sample, for `advance`. A weight of 0 is a gap. The step is 1 at the nominal rate. */
  value = 0;
  weight = 1;
  step = 1;
  /** An upper triangle by rows, each with its right-hand side. All zeros is an exactly diffuse start. */
  readonly triangle: Float64Array;
  /** The latest steps, newest first. */
  readonly steps: Float64Array;
  /** How many differences the readings so far determine. */
  readonly rank = new Float64Array(1);
  /** The equation that is being rotated in, laid out for `givensUpdate`. */
  readonly #row: Float64Array;

  constructor(
    readonly order: number,
    public lambda: number,
  ) {
    this.triangle = new Float64Array(order * (order + 1));
    this.steps = new Float64Array(order).fill(1);
    this.#row = new Float64Array(order + 2);
  }

  reset(): void {
    this.triangle.fill(0);
    this.steps.fill(1);
    this.rank[0] = 0;
  }

  /** Takes the next sample, and writes its smoother gain at `at`. */
  advance(gains: Float64Array, at: number): void {
    const { order, steps } = this;
    for (let age = order - 1; age > 0; age--) steps[age] = steps[age - 1];
    steps[0] = Math.max(MIN_STEP, this.step);
    for (let age = 0, span = 0; age < order; age++) {
      span += steps[age];
      gains[at + age] = span / (age + 1);
    }
    this.#predict(gains, at);
    if (this.weight > 0) this.#observe();
  }

  /** The best state at the newest sample. Differences that the readings leave open are 0. */
  solve(state: Float64Array): void {
    backSubstitute(state, this.triangle, this.order, this.rank[0] | 0);
  }

  /**
   * The time update. It rewrites the triangle in the new state, and rotates the new highest difference into its
   * penalty's row. That clears one column from the bottom up, so it is not the row update that `givensUpdate` does.
   */
  #predict(gains: Float64Array, at: number): void {
    const { order, triangle } = this;
    const penalty = this.#row;
    for (let column = 0; column <= order; column++) penalty[column] = 0;
    let pivot = Math.sqrt(this.lambda * gains[at + order - 1]);
    for (let row = order - 1; row >= 0; row--) {
      const start = row * (order + 1);
      const highest = -gains[at + order - 1] * triangle[start + order - 1];
      for (let column = order - 1; column > row; column--) {
        triangle[start + column] -= gains[at + column - 1] * triangle[start + column - 1];
      }
      const length = Math.sqrt(pivot * pivot + highest * highest);
      const cos = pivot / length;
      const sin = highest / length;
      pivot = length;
      for (let column = row; column <= order; column++) {
        const entry = triangle[start + column];
        triangle[start + column] = cos * entry - sin * penalty[column];
        penalty[column] = cos * penalty[column] + sin * entry;
      }
    }
    for (let column = 0; column <= order; column++) gains[at + order + column] = penalty[column] / pivot;
    gains[at + 2 * order + 1] = 1 / (pivot * pivot);
  }

  #observe(): void {
    const { order, triangle } = this;
    const reading = this.#row;
    for (let column = 1; column < order; column++) reading[column] = 0;
    reading[0] = Math.sqrt(this.weight);
    reading[order] = reading[0] * this.value;
    // In silence the right-hand side decays, and would end as slow subnormal numbers.
    for (let at = order; at < triangle.length; at += order + 1) {
      if (Math.abs(triangle[at]) < SUBNORMAL_GUARD) triangle[at] = 0;
    }
    givensUpdate(triangle, order, reading);
    this.rank[0] = Math.min(order, this.rank[0] + 1);
  }
}

/**
 * Moves the state that starts at `vectors[from]` one sample back, by the smoother gain at `at`. With `offset` 0 it
 * moves a change of state, to which the gain's constant does not apply.
 */
export function stepBack(
  gains: Float64Array,
  at: number,
  order: number,
  vectors: Float64Array,
  from: number,
  offset: 0 | 1,
): void {
  let highest = offset * gains[at + 2 * order];
  for (let index = 0; index < order; index++) highest -= gains[at + order + index] * vectors[from + index];
  for (let index = 0; index < order - 1; index++)
    vectors[from + index] -= gains[at + index] * vectors[from + index + 1];
  vectors[from + order - 1] -= gains[at + order - 1] * highest;
}
