import { NEGLIGIBLE } from "../scalar.js";
import { copy } from "./dense.js";
import { SequentialForm } from "./form.js";
import type { Observation } from "./observation.js";
import type { Step } from "./step.js";

/**
 * P = U·D·Uᵀ with U unit lower triangular, as in Tapley and Peters, "Sequential estimation algorithm using a continuous
 * UDUᵀ covariance factorization". src/kernel/kalman does the same operations in the same order: change both or neither.
 */
export class UdForm extends SequentialForm {
  readonly U: Float64Array;
  readonly d: Float64Array;
  /** [F·U, noise], and the weights of its columns. */
  readonly #work: Float64Array;
  readonly #weights: Float64Array;
  readonly #weighted: Float64Array;

  constructor(size: number) {
    super(size, size * size + size);
    this.U = this.memory.subarray(size, size + size * size);
    this.d = this.memory.subarray(size + size * size);
    this.#work = new Float64Array(2 * size * size);
    this.#weights = new Float64Array(2 * size);
    this.#weighted = new Float64Array(2 * size);
  }

  load(x: Float64Array, root: Float64Array): void {
    const { size } = this;
    this.x.set(x);
    this.#work.fill(0);
    this.#weights.fill(1);
    for (let i = 0; i < size; i++) copy(this.#work, 2 * i * size, root, i * size, size);
    this.#orthogonalise();
  }

  predict({ F, noise, weights, next }: Step): void {
    const { size, U } = this;
    const work = this.#work;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) {
        let total = F[i * size + j];
        for (let k = j + 1; k < size; k++) total += F[i * size + k] * U[k * size + j];
        work[2 * i * size + j] = total;
        work[(2 * i + 1) * size + j] = noise[i * size + j];
      }
      this.#weights[i] = this.d[i];
      this.#weights[size + i] = weights[i];
      this.x[i] = next[i];
    }
    this.#orthogonalise();
  }

  /** Thornton's modified weighted Gram-Schmidt. */
  #orthogonalise(): void {
    const { size, U } = this;
    const work = this.#work;
    const weighted = this.#weighted;
    const width = 2 * size;
    for (let j = 0; j < size; j++) {
      for (let k = 0; k < width; k++) weighted[k] = this.#weights[k] * work[j * width + k];
      let squares = 0;
      for (let i = j; i < size; i++) {
        // Two sums, as each addition must wait for the one before it.
        let carried = 0;
        let added = 0;
        for (let k = 0; k < size; k++) {
          carried += weighted[k] * work[i * width + k];
          added += weighted[size + k] * work[i * width + size + k];
        }
        const along = carried + added;
        if (i === j) {
          squares = along;
          continue;
        }
        const factor = squares < NEGLIGIBLE ? 0 : along / squares;
        U[i * size + j] = factor;
        if (factor !== 0) for (let k = 0; k < width; k++) work[i * width + k] -= factor * work[j * width + k];
      }
      U[j * size + j] = 1;
      this.d[j] = squares < NEGLIGIBLE ? 0 : squares;
    }
  }

  /** Bierman's update. */
  protected absorb({ rows, variances, spreads }: Observation, equation: number): void {
    const { size, U, d, gain } = this;
    let spread = variances[equation];
    for (let j = size - 1; j >= 0; j--) {
      let seen = rows[equation * size + j];
      for (let i = j + 1; i < size; i++) seen += U[i * size + j] * rows[equation * size + i];
      const weighted = d[j] * seen;
      gain[j] = weighted;
      if (seen === 0) continue;
      const widened = spread + weighted * seen;
      const pull = spread > 0 ? seen / spread : 0;
      if (widened > 0) d[j] *= spread / widened;
      for (let i = j + 1; i < size; i++) {
        const before = U[i * size + j];
        U[i * size + j] = before - gain[i] * pull;
        gain[i] += before * weighted;
      }
      spread = widened;
    }
    spreads[equation] = spread;
  }

  root(out: Float64Array): void {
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
