import { copy } from "../../../math/linalg/dense.js";
import { backSubstitute, givensUpdate, singularValues } from "../../../math/linalg/orthogonal.js";
import type { Observation } from "../observation.js";
import type { ContinuousModel } from "../propagation/dynamics.js";
import { eigenStepper, type FactorStepper } from "../propagation/factor-steppers.js";
import type { Transition } from "../propagation/transition.js";
import type { CovarianceForm } from "./form.js";
import { addObservation } from "./information.js";

/** The update divides by each deviation and squares the result, which must not overflow. */
const MIN_DEVIATION = 1e-120;

/**
 * P = V·Λ·Vᵀ: the V-Lambda filter of Oshman, Inman and Laub, "Square-root state estimation for second-order large space
 * structures models". The time update is the singular value decomposition of [F·V·√Λ, √Q], and the measurement update
 * is that of the new square root of P⁻¹. Repeated eigenvalues trouble neither.
 */
export class EigenForm implements CovarianceForm {
  readonly memory: Float64Array;
  readonly x: Float64Array;
  /** Vᵀ: an eigenvector in each row. */
  readonly vectors: Float64Array;
  /** √Λ. */
  readonly deviations: Float64Array;
  readonly #covarianceSqrt: Float64Array;
  readonly #work: Float64Array;
  readonly #system: Float64Array;
  readonly #row: Float64Array;

  constructor(readonly size: number) {
    this.memory = new Float64Array(size * size + 2 * size);
    this.x = this.memory.subarray(0, size);
    this.vectors = this.memory.subarray(size, size + size * size);
    this.deviations = this.memory.subarray(size + size * size);
    this.#covarianceSqrt = new Float64Array(size * size);
    this.#work = new Float64Array(2 * size * size);
    this.#system = new Float64Array(size * (size + 1));
    this.#row = new Float64Array(size + 2);
  }

  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    this.x.set(x);
    this.#work.set(covarianceSqrt);
    singularValues(this.deviations, this.vectors, this.#work, this.size);
  }

  predict(transition: Transition): void {
    this.covarianceSqrt(this.#covarianceSqrt);
    transition.predictedSqrt(this.#work, this.#covarianceSqrt);
    singularValues(this.deviations, this.vectors, this.#work, 2 * this.size);
    copy(this.x, 0, transition.next, 0, this.size);
  }

  integratedStepper(model: ContinuousModel): FactorStepper {
    return eigenStepper(this, model);
  }

  /**
   * The correction Δx is the least-squares solution of [Λ^(−½)·Vᵀ; R^(−½)·H]·Δx = [0; R^(−½)·innovation], since the
   * paper's gain loses the state on ill-conditioned readings.
   */
  update(observation: Observation): void {
    const { size, deviations } = this;
    const system = this.#system;
    const row = this.#row;
    system.fill(0);
    for (let i = 0; i < size; i++) {
      const weight = 1 / Math.max(deviations[i], MIN_DEVIATION);
      for (let k = 0; k < size; k++) row[k] = this.vectors[i * size + k] * weight;
      row[size] = 0;
      givensUpdate(system, size, row);
    }
    addObservation(system, row, observation, observation.innovations);
    backSubstitute(row, system, size);
    for (let i = 0; i < size; i++) {
      this.x[i] += row[i];
      for (let k = 0; k < size; k++) this.#work[i * size + k] = system[k * (size + 1) + i];
    }
    singularValues(deviations, this.vectors, this.#work, size);
    for (let i = 0; i < size; i++) deviations[i] = 1 / deviations[i];
  }

  covarianceSqrt(out: Float64Array): void {
    const { size } = this;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) out[i * size + j] = this.vectors[j * size + i] * this.deviations[j];
    }
  }

  variances(out: Float64Array): void {
    const { size } = this;
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let j = 0; j < size; j++) {
        const entry = this.vectors[j * size + i] * this.deviations[j];
        total += entry * entry;
      }
      out[i] = total;
    }
  }
}
