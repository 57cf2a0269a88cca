import { copy, setIdentity } from "../../../math/linalg/dense.js";
import type { CovarianceForm } from "../forms/form.js";
import { Observation } from "../observation.js";
import { Transition } from "../propagation/transition.js";
import { type Estimate, newEstimate, SmootherGain } from "../smoother.js";

export type FormFactory = (size: number) => CovarianceForm;

/**
 * A small Kalman filter, in any form, whose model is written anew for each step. The process noise and the readings'
 * noise are uncorrelated.
 */
export class ErrorFilter {
  readonly form: CovarianceForm;
  readonly x: Float64Array;
  /** The caller sets `F`, `next`, and the process noise's variances as `weights`. */
  readonly transition: Transition;
  /** The caller sets these before `update`. A NaN innovation is a reading that is absent. */
  readonly H: Float64Array;
  readonly innovations: Float64Array;
  readonly readingVariances: Float64Array;
  /** The estimate as of the last `hold`. */
  readonly held: Estimate;
  readonly smootherGain: SmootherGain;
  readonly observation: Observation;
  readonly #R: Float64Array;

  constructor(
    createForm: FormFactory,
    readonly size: number,
    readings: number,
    readonly smooths: boolean,
  ) {
    this.form = createForm(size);
    this.x = this.form.x;
    this.transition = new Transition(size);
    setIdentity(this.transition.F, size);
    setIdentity(this.transition.noise, size);
    this.H = new Float64Array(readings * size);
    this.innovations = new Float64Array(readings);
    this.readingVariances = new Float64Array(readings);
    this.held = newEstimate(size);
    this.smootherGain = new SmootherGain(size);
    this.observation = new Observation(size, readings);
    this.#R = new Float64Array(readings * readings);
  }

  estimateInto({ x, covarianceSqrt }: Estimate): void {
    copy(x, 0, this.x, 0, this.size);
    this.form.covarianceSqrt(covarianceSqrt);
  }

  /** Takes over the estimate in the memory of another form. */
  adopt(estimate: Estimate | undefined): void {
    if (estimate) this.form.load(estimate.x, estimate.covarianceSqrt);
  }

  hold(): void {
    this.estimateInto(this.held);
  }

  /** Starts from the state `x` with independent errors. For a smoother, what comes next says nothing of `held`. */
  start(x: Float64Array, deviations: Float64Array): void {
    const { size, held } = this;
    this.smootherGain.setIndependent(held);
    for (let i = 0; i < size; i++)
      for (let j = 0; j < size; j++) held.covarianceSqrt[i * size + j] = i === j ? deviations[i] : 0;
    this.form.load(x, held.covarianceSqrt);
  }

  predict(): void {
    const { form, transition, smootherGain } = this;
    transition.lineariseAt(this.x);
    transition.version = (transition.version + 1) & 0xfffffff;
    if (this.smooths) this.hold();
    form.predict(transition);
    if (this.smooths) smootherGain.setAcross(this.held, transition);
  }

  update(): void {
    const { innovations, readingVariances, observation } = this;
    for (let i = 0; i < innovations.length; i++) this.#R[i * innovations.length + i] = readingVariances[i];
    observation.select(innovations, innovations, this.H, this.#R);
    if (observation.count === 0) return;
    observation.lineariseAt(this.x);
    this.form.update(observation);
  }
}
