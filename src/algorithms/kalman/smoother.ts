/**
 * The Rauch-Tung-Striebel smoother, in square roots, so that no covariance is ever formed or subtracted. With the
 * filtered estimate (x, P), its prediction (x⁻, P⁻) and the smoothed estimate (x₊, P₊) of the next row:
 *   G = P·Fᵀ·(P⁻)⁻¹,   smoothed x = x + G·(x₊ − x⁻),   smoothed P = (P − G·P⁻·Gᵀ) + G·P₊·Gᵀ.
 */
import { copy } from "../../math/linalg/dense.js";
import { triangularise } from "../../math/linalg/orthogonal.js";
import type { Transition } from "./propagation/transition.js";

/** A state, and a square root S of its covariance: P = S·Sᵀ. */
export interface Estimate {
  readonly x: Float64Array;
  readonly covarianceSqrt: Float64Array;
}

export const newEstimate = (size: number): Estimate => ({
  x: new Float64Array(size),
  covarianceSqrt: new Float64Array(size * size),
});

/** A row that keeps less than this fraction of its squared length is linearly dependent on those before it. */
export const DEPENDENT = 1e-28;

/**
 * The smoother's backward step. Given the later state x₊, the earlier one has the mean base + gain·(x₊ − predicted),
 * and a covariance whose square root is `covarianceSqrt`.
 */
export class SmootherGain {
  readonly memory: Float64Array;
  readonly base: Float64Array;
  readonly predicted: Float64Array;
  readonly gain: Float64Array;
  readonly covarianceSqrt: Float64Array;
  readonly #work: Float64Array;
  readonly #lower: Float64Array;
  readonly #vector: Float64Array;
  readonly #rest: Float64Array;

  constructor(readonly size: number) {
    this.memory = new Float64Array(2 * size + 2 * size * size);
    this.base = this.memory.subarray(0, size);
    this.predicted = this.memory.subarray(size, 2 * size);
    this.gain = this.memory.subarray(2 * size, 2 * size + size * size);
    this.covarianceSqrt = this.memory.subarray(2 * size + size * size);
    this.#work = new Float64Array(2 * size * size);
    this.#rest = new Float64Array(2 * size * size);
    this.#lower = new Float64Array(size * size);
    this.#vector = new Float64Array(size);
  }

  /** For two rows at the same time, which have the same state. */
  setIdentity(): void {
    this.memory.fill(0);
    for (let i = 0; i < this.size; i++) this.gain[i * this.size + i] = 1;
  }

  /** For a restart of the filter, after which later rows say nothing of `earlier`. */
  setIndependent(earlier: Estimate): void {
    this.memory.fill(0);
    this.base.set(earlier.x);
    this.covarianceSqrt.set(earlier.covarianceSqrt);
  }

  /**
   * For an ordinary time update. It runs modified Gram-Schmidt on the rows of [F·S, √Q; S, 0], the square root of the
   * joint covariance of the later state and the earlier.
   */
  setAcross(earlier: Estimate, transition: Transition): void {
    const { size, gain } = this;
    const later = this.#work;
    const rest = this.#rest;
    const lower = this.#lower;
    const width = 2 * size;
    transition.predictedSqrt(later, earlier.covarianceSqrt);
    rest.fill(0);
    for (let i = 0; i < size; i++) {
      copy(rest, i * width, earlier.covarianceSqrt, i * size, size);
      this.#vector[i] = 0;
      for (let k = 0; k < width; k++) this.#vector[i] += later[i * width + k] * later[i * width + k];
    }
    for (let j = 0; j < size; j++) {
      this.#project(j, later, lower, j + 1);
      this.#project(j, rest, gain, 0);
    }
    for (let i = 0; i < size; i++) {
      for (let j = size - 2; j >= 0; j--) {
        for (let k = j + 1; k < size; k++) gain[i * size + j] -= gain[i * size + k] * lower[k * size + j];
      }
    }
    triangularise(this.covarianceSqrt, rest, size, width);
    this.base.set(earlier.x);
    this.predicted.set(transition.next);
  }

  /** Removes the later state's row `j` from `rows`, from `first` on, and stores each projection's coefficient. */
  #project(j: number, rows: Float64Array, coefficients: Float64Array, first: number): void {
    const { size } = this;
    const later = this.#work;
    const width = 2 * size;
    let squares = 0;
    for (let k = 0; k < width; k++) squares += later[j * width + k] * later[j * width + k];
    for (let i = first; i < size; i++) {
      let along = 0;
      for (let k = 0; k < width; k++) along += later[j * width + k] * rows[i * width + k];
      const coefficient = squares > DEPENDENT * this.#vector[j] ? along / squares : 0;
      coefficients[i * size + j] = coefficient;
      if (coefficient !== 0) for (let k = 0; k < width; k++) rows[i * width + k] -= coefficient * later[j * width + k];
    }
  }

  /** Turns the smoothed later state into the smoothed earlier one, by the step that `records` holds from `start`. */
  smoothState(x: Float64Array, records: Float64Array, start: number): void {
    const { size } = this;
    const offset = this.#vector;
    for (let i = 0; i < size; i++) offset[i] = x[i] - records[start + size + i];
    for (let i = 0; i < size; i++) {
      const row = start + (2 + i) * size;
      let total = records[start + i];
      // A state that is still open is NaN, and must not reach the states that do not depend on it.
      for (let k = 0; k < size; k++) if (records[row + k] !== 0) total += records[row + k] * offset[k];
      x[i] = total;
    }
  }

  /** The same for the square root of the covariance. */
  smoothCovariance(covarianceSqrt: Float64Array, records: Float64Array, start: number): void {
    const { size } = this;
    const work = this.#work;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) work[2 * i * size + j] = 0;
      for (let k = 0; k < size; k++) {
        const weight = records[start + (2 + i) * size + k];
        if (weight !== 0)
          for (let j = 0; j < size; j++) work[2 * i * size + j] += weight * covarianceSqrt[k * size + j];
      }
      copy(work, (2 * i + 1) * size, records, start + (2 + size + i) * size, size);
    }
    triangularise(covarianceSqrt, work, size, 2 * size);
  }
}
