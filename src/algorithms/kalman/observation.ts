import { copy, multiply } from "../../math/linalg/dense.js";

/**
 * A reading z = H·x + v as independent scalar equations. Missing components are dropped first. What remains of the
 * noise's covariance is factored as R = L·D·Lᵀ, and the equations are then L⁻¹·z = L⁻¹·H·x, with the variances D.
 */
export class Observation {
  /** How many equations there are. */
  count = 0;
  /** L⁻¹·H, L⁻¹·z and L⁻¹·(z − H·x). */
  readonly rows: Float64Array;
  readonly values: Float64Array;
  readonly innovations: Float64Array;
  /** The variance of each equation's noise: the diagonal of D. */
  readonly variances: Float64Array;
  /** The entries of L below its diagonal. */
  readonly mixing: Float64Array;
  /** Set by an update: the variance of each innovation, given the equations before it. */
  readonly innovationVariances: Float64Array;
  /** Set by an update: the normalised innovation squared. */
  nis = Number.NaN;
  readonly #present: number[];
  /** The H and R of the last equations, if those were complete and correlated, which is when they are costly to build. */
  readonly #lastH: Float64Array;
  readonly #lastR: Float64Array;
  #isReusable = false;

  constructor(
    readonly states: number,
    readonly readings: number,
  ) {
    this.rows = new Float64Array(readings * states);
    this.values = new Float64Array(readings);
    this.innovations = new Float64Array(readings);
    this.variances = new Float64Array(readings);
    this.mixing = new Float64Array(readings * readings);
    this.innovationVariances = new Float64Array(readings);
    this.#present = new Array(readings).fill(0);
    this.#lastH = new Float64Array(readings * states);
    this.#lastR = new Float64Array(readings * readings);
  }

  /** Builds the equations from the components of `reading` that are finite. */
  select(reading: Float64Array, innovation: Float64Array, H: Float64Array, R: Float64Array): void {
    if (this.#isReusable && this.#reuse(reading, innovation, H, R)) return;
    this.#isReusable = false;
    this.count = 0;
    for (let component = 0; component < this.readings; component++) {
      if (!Number.isFinite(reading[component])) continue;
      const i = this.count++;
      this.#present[i] = component;
      this.values[i] = reading[component];
      this.innovations[i] = innovation[component];
      copy(this.rows, i * this.states, H, component * this.states, this.states);
      this.#decorrelate(i, R);
    }
    this.#isReusable &&= this.count === this.readings;
    if (!this.#isReusable) return;
    this.#lastH.set(H);
    this.#lastR.set(R);
  }

  /** Keeps the last equations' rows and variances, unless the reading has a gap or its matrices differ. */
  #reuse(reading: Float64Array, innovation: Float64Array, H: Float64Array, R: Float64Array): boolean {
    if (!isSame(H, this.#lastH) || !isSame(R, this.#lastR)) return false;
    const { readings, mixing, values, innovations } = this;
    for (let i = 0; i < readings; i++) {
      if (!Number.isFinite(reading[i])) return false;
      let value = reading[i];
      let difference = innovation[i];
      for (let j = 0; j < i; j++) {
        const factor = mixing[i * readings + j];
        if (factor === 0) continue;
        value -= factor * values[j];
        difference -= factor * innovations[j];
      }
      values[i] = value;
      innovations[i] = difference;
    }
    return true;
  }

  /** For a reading that was linearised at `x`: sets the values to those that a linear sensor would have given. */
  lineariseAt(x: Float64Array): void {
    multiply(this.values, this.rows, x, this.count, this.states, 1);
    for (let i = 0; i < this.count; i++) this.values[i] += this.innovations[i];
  }

  #decorrelate(i: number, R: Float64Array): void {
    const { states, readings, mixing, variances, rows } = this;
    const component = this.#present[i];
    let variance = R[component * readings + component];
    for (let j = 0; j < i; j++) {
      let shared = R[component * readings + this.#present[j]];
      if (shared !== 0 || variance !== R[component * readings + component]) {
        for (let k = 0; k < j; k++) shared -= mixing[i * readings + k] * mixing[j * readings + k] * variances[k];
      }
      const factor = variances[j] > 0 ? shared / variances[j] : 0;
      mixing[i * readings + j] = factor;
      if (factor === 0) continue;
      this.#isReusable = true;
      variance -= factor * shared;
      this.values[i] -= factor * this.values[j];
      this.innovations[i] -= factor * this.innovations[j];
      for (let k = 0; k < states; k++) rows[i * states + k] -= factor * rows[j * states + k];
    }
    variances[i] = Math.max(0, variance);
  }
}

function isSame(a: Float64Array, b: Float64Array): boolean {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}
