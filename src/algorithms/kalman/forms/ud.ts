import { copy } from "../../../math/linalg/dense.js";
import { SUBNORMAL_GUARD } from "../../../math/scalar.js";
import type { Observation } from "../observation.js";
import type { ContinuousModel } from "../propagation/dynamics.js";
import { type FactorStepper, udStepper } from "../propagation/factor-steppers.js";
import type { Transition } from "../propagation/transition.js";
import { SequentialForm } from "./form.js";

/**
 * P = U·D·Uᵀ with U unit lower triangular, as in Tapley and Peters, "Sequential estimation algorithm using a continuous
 * UDUᵀ covariance factorization". The kernels in ../wasm do the same operations in the same order, so a change here
 * must be made there too.
 */
export class UdForm extends SequentialForm {
  readonly U: Float64Array;
  readonly d: Float64Array;
  /** [F·U, noise], and the weights of its columns. */
  readonly #work: Float64Array;
  readonly #weights: Float64Array;
  readonly #weighted: Float64Array;
  readonly #used: Int32Array;

  constructor(size: number) {
    super(size, size * size + size);
    this.U = this.memory.subarray(size, size + size * size);
    this.d = this.memory.subarray(size + size * size);
    this.#work = new Float64Array(2 * size * size);
    this.#weights = new Float64Array(2 * size);
    this.#weighted = new Float64Array(2 * size);
    this.#used = new Int32Array(size);
  }

  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    const { size } = this;
    this.x.set(x);
    this.#work.fill(0);
    this.#weights.fill(1);
    for (let i = 0; i < size; i++) copy(this.#work, 2 * i * size, covarianceSqrt, i * size, size);
    this.#orthogonalise();
  }

  predict({ F, noise, weights, next }: Transition): void {
    const { size, U } = this;
    const work = this.#work;
    for (let i = 0; i < size; i++) {
      const row = 2 * i * size;
      for (let k = 0; k < size; k++) {
        const entry = F[i * size + k];
        work[row + k] = entry;
        work[row + size + k] = noise[i * size + k];
        if (entry !== 0) for (let j = 0; j < k; j++) work[row + j] += entry * U[k * size + j];
      }
      this.#weights[i] = this.d[i];
      this.#weights[size + i] = weights[i];
      this.x[i] = next[i];
    }
    this.#orthogonalise();
  }

  integratedStepper(model: ContinuousModel): FactorStepper {
    return udStepper(this, model);
  }

  /**
   * Thornton's modified weighted Gram-Schmidt, which finds U·D·Uᵀ = work·diag(weights)·workᵀ. It passes over zeros, so
   * independent axes cost n² operations and not n³.
   */
  #orthogonalise(): void {
    const { size, U } = this;
    const work = this.#work;
    const weighted = this.#weighted;
    const used = this.#used;
    const width = 2 * size;
    for (let j = 0; j < size; j++) {
      const count = this.#weigh(j);
      let squares = 0;
      for (let i = j; i < size; i++) {
        // Two separate sums are faster than one, in which each addition would wait for the last.
        let carried = 0;
        let added = 0;
        for (let at = 0; at < count; at++) {
          const k = used[at];
          carried += weighted[k] * work[i * width + k];
          added += weighted[size + k] * work[i * width + size + k];
        }
        if (i === j) {
          squares = carried + added;
          continue;
        }
        const factor = squares < SUBNORMAL_GUARD ? 0 : (carried + added) / squares;
        U[i * size + j] = factor;
        if (factor !== 0) for (let k = 0; k < width; k++) work[i * width + k] -= factor * work[j * width + k];
      }
      U[j * size + j] = 1;
      this.d[j] = squares < SUBNORMAL_GUARD ? 0 : squares;
    }
  }

  /** Weights one row of `#work`, lists the columns where either half of it is not zero, and gives their count. */
  #weigh(row: number): number {
    const { size } = this;
    let count = 0;
    for (let k = 0; k < size; k++) {
      const carried = this.#weights[k] * this.#work[2 * row * size + k];
      const added = this.#weights[size + k] * this.#work[(2 * row + 1) * size + k];
      this.#weighted[k] = carried;
      this.#weighted[size + k] = added;
      if (carried !== 0 || added !== 0) this.#used[count++] = k;
    }
    return count;
  }

  /**
   * Bierman's update, for the equation hᵀ·x with the noise variance r. With f = Uᵀ·h, v = D·f and α = r at first, for
   * each column j from the last:
   *   α′ = α + v[j]·f[j],   λ = f[j] / α,   d[j] ← d[j]·α / α′,
   *   U[i][j] ← U[i][j] − λ·gain[i]  and  gain[i] ← gain[i] + (old U[i][j])·v[j]  for i > j,   gain[j] = v[j].
   * At the end α is the innovation's variance, and `gain` is P·h.
   */
  protected scalarUpdate({ rows, variances, innovationVariances }: Observation, equation: number): void {
    const { size, U, d, gain } = this;
    let innovationVariance = variances[equation];
    // `gain` first holds f, and is overwritten from its last entry to its first.
    for (let i = 0; i < size; i++) {
      const entry = rows[equation * size + i];
      gain[i] = entry;
      if (entry !== 0) for (let j = 0; j < i; j++) gain[j] += U[i * size + j] * entry;
    }
    for (let j = size - 1; j >= 0; j--) {
      const f = gain[j];
      const v = d[j] * f;
      gain[j] = v;
      if (f === 0) continue;
      const nextVariance = innovationVariance + v * f;
      const lambda = innovationVariance > 0 ? f / innovationVariance : 0;
      if (nextVariance > 0) d[j] *= innovationVariance / nextVariance;
      for (let i = j + 1; i < size; i++) {
        const before = U[i * size + j];
        U[i * size + j] = before - gain[i] * lambda;
        gain[i] += before * v;
      }
      innovationVariance = nextVariance;
    }
    innovationVariances[equation] = innovationVariance;
  }

  covarianceSqrt(out: Float64Array): void {
    const { size } = this;
    for (let j = 0; j < size; j++) {
      const deviation = Math.sqrt(this.d[j]);
      for (let i = 0; i < size; i++) out[i * size + j] = this.U[i * size + j] * deviation;
    }
  }

  variances(out: Float64Array): void {
    const { size, U, d } = this;
    for (let i = 0; i < size; i++) {
      let total = d[i];
      for (let j = 0; j < i; j++) total += U[i * size + j] * U[i * size + j] * d[j];
      out[i] = total;
    }
  }
}
