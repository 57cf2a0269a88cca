/** What the forms of the Kalman filter have in common. Each holds the covariance P in its own way. */
import type { Observation } from "../observation.js";
import type { ContinuousModel } from "../propagation/dynamics.js";
import type { FactorStepper } from "../propagation/factor-steppers.js";
import type { Transition } from "../propagation/transition.js";
import type { SmootherGain } from "../smoother.js";

export interface CovarianceForm {
  /** Everything that a snapshot must hold, with the state first. */
  readonly memory: Float64Array;
  /** The state. It is NaN while the readings do not determine it. */
  readonly x: Float64Array;
  /** Sets the state, and P to S·Sᵀ, where S is `covarianceSqrt`. */
  load(x: Float64Array, covarianceSqrt: Float64Array): void;
  /** The time update: x ← transition.next and P ← F·P·Fᵀ + Q. */
  predict(transition: Transition): void;
  /** The measurement update. It also sets the observation's NIS and innovation variances. */
  update(observation: Observation): void;
  /** Writes a square root of P. */
  covarianceSqrt(out: Float64Array): void;
  /** Writes the diagonal of P. */
  variances(out: Float64Array): void;

  /** For a form that can start with no prior: whether the readings so far leave some of the state open. */
  readonly isRankDeficient?: boolean;
  /** For a form that can start with no prior: drops all that it knows. */
  forget?(): void;
  /** For a form that derives `x` from its factors: makes them agree with an `x` that the caller has written. */
  adoptState?(): void;
  /** After `predict`: writes the smoother gain for that step. Without this method, the gain is derived from √P. */
  writeSmootherGain?(smootherGain: SmootherGain, transition: Transition): void;
  /** For a form that adapts: what else a snapshot must hold. Undoing an update leaves it as it is. */
  readonly learnt?: Record<string, Float64Array>;
  /** Figures that only this form has, for the node's statistics. */
  statistics?(): Record<string, number | number[]>;
  /** A time update that integrates the differential equations of this form's factors. */
  integratedStepper?(model: ContinuousModel): FactorStepper;
  /** A time update that is accurate to first order in the step's length. */
  firstOrderStepper?(model: ContinuousModel): FactorStepper;
}

/**
 * A form that takes a reading one scalar equation at a time. For an equation with the row h, the noise variance r and
 * the residual ν that the earlier equations leave: s = hᵀ·P·h + r, x ← x + P·h·ν / s and P ← P − P·h·hᵀ·P / s. The
 * normalised innovation squared (NIS) is the sum of ν² / s.
 */
export abstract class SequentialForm implements CovarianceForm {
  readonly memory: Float64Array;
  readonly x: Float64Array;
  /** P·h for the present equation, with P as it was before that equation. */
  protected readonly gain: Float64Array;
  readonly #correction: Float64Array;

  constructor(
    readonly size: number,
    factorLength: number,
  ) {
    this.memory = new Float64Array(size + factorLength);
    this.x = this.memory.subarray(0, size);
    this.gain = new Float64Array(size);
    this.#correction = new Float64Array(size);
  }

  abstract load(x: Float64Array, covarianceSqrt: Float64Array): void;
  abstract predict(transition: Transition): void;
  abstract covarianceSqrt(out: Float64Array): void;
  abstract variances(out: Float64Array): void;
  /** Updates P for one equation, and sets `gain` and the equation's innovation variance s. */
  protected abstract scalarUpdate(observation: Observation, equation: number): void;

  update(observation: Observation): void {
    const { size, gain } = this;
    const correction = this.#correction;
    let nis = 0;
    for (let k = 0; k < size; k++) correction[k] = 0;
    for (let equation = 0; equation < observation.count; equation++) {
      let residual = observation.innovations[equation];
      for (let k = 0; k < size; k++) residual -= observation.rows[equation * size + k] * correction[k];
      this.scalarUpdate(observation, equation);
      // An exact reading of what is known exactly adds nothing.
      if (observation.innovationVariances[equation] === 0) continue;
      const weighted = residual / observation.innovationVariances[equation];
      nis += weighted * residual;
      for (let k = 0; k < size; k++) correction[k] += gain[k] * weighted;
    }
    for (let k = 0; k < size; k++) this.x[k] += correction[k];
    observation.nis = nis;
  }
}
