/** Rauch, Tung and Striebel's smoother, in square roots: no covariance is ever formed or subtracted. */
import { copy } from "../../math/linalg/dense.js";
import { triangularise } from "../../math/linalg/orthogonal.js";
import type { Transition } from "./propagation/transition.js";

/** A state, with a square root of its covariance. */
export interface Estimate {
  readonly x: Float64Array;
  readonly covarianceSqrt: Float64Array;
}

export const newEstimate = (size: number): Estimate => ({
  x: new Float64Array(size),
  covarianceSqrt: new Float64Array(size * size),
});

/** A row that has lost all but this share of its squared length depends on those before it. */
const DEPENDENT = 1e-28;

/** The way back over one step. Given the later state x₊, the earlier is base + gain·(x₊ − anchor), give or take root. */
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

  /** No time has passed: the two states are one. */
  setIdentity(): void {
    this.memory.fill(0);
    for (let i = 0; i < this.size; i++) this.gain[i * this.size + i] = 1;
  }

  /** The filter restarted, so what came later says nothing of `earlier`. */
  setIndependent(earlier: Estimate): void {
    this.memory.fill(0);
    this.base.set(earlier.x);
    this.covarianceSqrt.set(earlier.covarianceSqrt);
  }

  /** Gram-Schmidt on the rows of [F·S, √Q; S, 0], the joint root of the later state and the earlier. */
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

  /** Takes the later state's row `j` out of `rows` from `first` on, and notes how much of it each had. */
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

  /** Turns the smoothed later estimate into the smoothed earlier one. */
  smoothBack({ x, covarianceSqrt }: Estimate): void {
    const { size, gain } = this;
    const work = this.#work;
    const offset = this.#vector;
    for (let i = 0; i < size; i++) offset[i] = x[i] - this.predicted[i];
    for (let i = 0; i < size; i++) {
      x[i] = this.base[i];
      for (let j = 0; j < size; j++) work[2 * i * size + j] = 0;
      for (let k = 0; k < size; k++) {
        const weight = gain[i * size + k];
        if (weight === 0) continue;
        x[i] += weight * offset[k];
        for (let j = 0; j < size; j++) work[2 * i * size + j] += weight * covarianceSqrt[k * size + j];
      }
      copy(work, (2 * i + 1) * size, this.covarianceSqrt, i * size, size);
    }
    triangularise(covarianceSqrt, work, size, 2 * size);
  }
}
