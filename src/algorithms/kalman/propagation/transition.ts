import { factorInOrder, factorSemidefinite } from "../../../math/linalg/dense.js";
import { SUBNORMAL_GUARD } from "../../../math/scalar.js";

/** One step in time: x′ = F·x + shift + w, where w has the covariance noise·diag(weights)·noiseᵀ. */
export class Transition {
  /** The step's length. It is a field because V8 would put a fractional argument on the heap. */
  seconds = Number.NaN;
  readonly F: Float64Array;
  readonly noise: Float64Array;
  readonly weights: Float64Array;
  readonly shift: Float64Array;
  /** The predicted state. */
  readonly next: Float64Array;
  /** Changes whenever F or the noise does, so that values derived from them can be cached. */
  version = 0;
  readonly #rest: Float64Array;

  constructor(readonly size: number) {
    this.F = new Float64Array(size * size);
    this.noise = new Float64Array(size * size);
    this.weights = new Float64Array(size);
    this.shift = new Float64Array(size);
    this.next = new Float64Array(size);
    this.#rest = new Float64Array(size * size);
  }

  /** Factors the process noise's covariance Q. It also changes `version`, so call it after each change of F too. */
  setNoise(covariance: Float64Array): void {
    if (!factorInOrder(this.noise, this.weights, covariance))
      factorSemidefinite(this.noise, this.weights, covariance, this.#rest);
    this.version = (this.version + 1) & 0xfffffff;
  }

  /** For a linear model: sets next = F·x + shift. */
  predictFrom(x: Float64Array): void {
    const { size, F } = this;
    for (let i = 0; i < size; i++) {
      let total = this.shift[i];
      for (let k = 0; k < size; k++) total += F[i * size + k] * x[k];
      this.next[i] = Math.abs(total) < SUBNORMAL_GUARD ? 0 : total;
    }
  }

  /** For a model that was linearised at `x`: sets shift = next − F·x. */
  lineariseAt(x: Float64Array): void {
    const { size, F } = this;
    for (let i = 0; i < size; i++) {
      let total = this.next[i];
      for (let k = 0; k < size; k++) total -= F[i * size + k] * x[k];
      this.shift[i] = total;
    }
  }

  /** Writes [F·√P, √Q], a size × 2·size square root of the predicted covariance F·P·Fᵀ + Q. */
  predictedSqrt(out: Float64Array, covarianceSqrt: Float64Array): void {
    const { size, F } = this;
    for (let j = 0; j < size; j++) {
      const deviation = Math.sqrt(this.weights[j]);
      for (let i = 0; i < size; i++) {
        let total = 0;
        for (let k = 0; k < size; k++) total += F[i * size + k] * covarianceSqrt[k * size + j];
        out[2 * i * size + j] = total;
        out[(2 * i + 1) * size + j] = this.noise[i * size + j] * deviation;
      }
    }
  }
}
