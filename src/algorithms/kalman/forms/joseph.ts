import { copy, factorSemidefinite, multiply, multiplyTransposed } from "../../../math/linalg/dense.js";
import type { Observation } from "../observation.js";
import type { Transition } from "../propagation/transition.js";
import { SequentialForm } from "./form.js";

/**
 * Holds P itself, with Joseph's update. It loses twice the digits that the factored forms do, and is here for
 * comparison.
 */
export class JosephForm extends SequentialForm {
  readonly #P: Float64Array;
  readonly #work: Float64Array;
  readonly #vector: Float64Array;

  constructor(size: number) {
    super(size, size * size);
    this.#P = this.memory.subarray(size);
    this.#work = new Float64Array(size * size);
    this.#vector = new Float64Array(size);
  }

  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    this.x.set(x);
    multiplyTransposed(this.#P, covarianceSqrt, covarianceSqrt, this.size);
  }

  predict({ F, noise, weights, next }: Transition): void {
    const { size } = this;
    const work = this.#work;
    multiply(work, F, this.#P, size, size, size);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let total = 0;
        for (let k = 0; k < size; k++) {
          total += work[i * size + k] * F[j * size + k] + noise[i * size + k] * weights[k] * noise[j * size + k];
        }
        this.#P[i * size + j] = this.#P[j * size + i] = total;
      }
    }
    copy(this.x, 0, next, 0, size);
  }

  /** P ← (I − k·hᵀ)·P·(I − k·hᵀ)ᵀ + r·k·kᵀ with k = P·h / s, multiplied from the left and then from the right. */
  protected scalarUpdate({ rows, variances, innovationVariances }: Observation, equation: number): void {
    const { size, gain } = this;
    const P = this.#P;
    const half = this.#work;
    const row = equation * size;
    let innovationVariance = variances[equation];
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let j = 0; j < size; j++) total += P[i * size + j] * rows[row + j];
      gain[i] = total;
      innovationVariance += total * rows[row + i];
    }
    innovationVariances[equation] = innovationVariance;
    if (innovationVariance === 0) return;
    const k = this.#vector;
    for (let i = 0; i < size; i++) k[i] = gain[i] / innovationVariance;
    for (let i = 0; i < size; i++) {
      let along = 0;
      for (let j = 0; j < size; j++) {
        half[j] = P[i * size + j] - k[i] * gain[j];
        along += half[j] * rows[row + j];
      }
      for (let j = 0; j <= i; j++) {
        P[i * size + j] = P[j * size + i] = half[j] - along * k[j] + variances[equation] * k[i] * k[j];
      }
    }
  }

  covarianceSqrt(out: Float64Array): void {
    const { size } = this;
    factorSemidefinite(out, this.#vector, this.#P, this.#work);
    for (let i = 0; i < size * size; i++) out[i] *= Math.sqrt(this.#vector[i % size]);
  }

  variances(out: Float64Array): void {
    for (let i = 0; i < this.size; i++) out[i] = this.#P[i * this.size + i];
  }
}
