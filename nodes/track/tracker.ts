/**
 * Runs one Kalman filter on a stream, and handles its clock, gaps, outliers and restarts. The form does the algebra.
 */

import type { CovarianceForm } from "../../src/algorithms/kalman/forms/form.js";
import { FORMS } from "../../src/algorithms/kalman/forms/forms.js";
import { Observation } from "../../src/algorithms/kalman/observation.js";
import type { FactorStepper } from "../../src/algorithms/kalman/propagation/factor-steppers.js";
import { Transition } from "../../src/algorithms/kalman/propagation/transition.js";
import { type Estimate, newEstimate, SmootherGain } from "../../src/algorithms/kalman/smoother.js";
import { refuse, relocate } from "../../src/check/error.js";
import { brief } from "../../src/check/wording.js";
import type { NodeContext } from "../../src/graph/node.js";
import type { Counter } from "../../src/kernel/runner.js";
import { copy, multiply } from "../../src/math/linalg/dense.js";
import type { Frame, Model, Start } from "./models/model.js";
import type { TrackingParams } from "./params.js";

/** The entries of a tracker's `progress`. They are stored in snapshots, so their order is fixed. */
export const LAST_TIME = 0;
const HAS_STARTED = 1;
/** How many more readings are needed before a diffuse prior has no effect. */
const SETTLING = 2;
const OUTLIERS_IN_A_ROW = 3;
/** The sum of the normalised innovations squared (NIS), and how many components of readings went into it. */
export const NIS_TOTAL = 4;
export const NIS_DEGREES = 5;

const NO_TIME = Float64Array.of(Number.NaN);

export interface TrackerContext extends Pick<NodeContext, "counter" | "emit" | "stream"> {
  /** Hertz, for frames that have no time stamp. */
  rate: number | undefined;
}

export class Tracker implements Frame {
  readonly form: CovarianceForm;
  readonly transition: Transition;
  readonly observation: Observation;
  /** The present row as the user gave it. Fill it, and the rest of the frame, before `step`. */
  readonly input: Float64Array;
  readonly reading: Float64Array;
  readonly control: Float64Array;
  readonly accuracy: Float64Array;
  /** The last row's innovation, and then its normalised square. */
  readonly innovation: Float64Array;
  readonly variances: Float64Array;
  readonly progress = Float64Array.of(Number.NaN, 0, 0, 0, 0, 0);
  /** 1 for each component of the reading that the state has yet to start from. */
  readonly unseen: Float64Array;
  /** The largest NIS that is no outlier: the square of the gate. */
  readonly maxNis: number;
  readonly period: number;
  /** Whether the last row was added to `NIS_TOTAL`. */
  countedInNis = false;
  stepper: FactorStepper | undefined;
  /** The smoother's step from the last row to the one before, once `enableSmoothing` has been called. */
  smootherGain: SmootherGain | undefined;
  #earlier: Estimate | undefined;
  readonly #R: Float64Array;
  readonly #backup: Float64Array;
  readonly #counters: Record<"outliers" | "restarts" | "backwards", Counter>;

  constructor(
    readonly model: Model,
    readonly params: TrackingParams,
    channels: number,
    readonly context: TrackerContext,
  ) {
    const [size, measurementSize] = [model.states.length, model.readings.length];
    const { counter, rate } = context;
    this.form = new FORMS[params.form].Form(size);
    this.transition = new Transition(size);
    this.observation = new Observation(size, measurementSize);
    this.input = new Float64Array(channels);
    this.reading = model.view ? new Float64Array(measurementSize) : this.input;
    this.control = new Float64Array(model.controls);
    this.accuracy = new Float64Array(measurementSize).fill(Number.NaN);
    this.innovation = new Float64Array(measurementSize + 1);
    this.variances = new Float64Array(size);
    this.unseen = new Float64Array(measurementSize);
    this.maxNis = Math.min(Number.MAX_VALUE, (params.gate ?? Infinity) ** 2);
    this.period = rate === undefined ? Number.NaN : 1 / rate;
    this.#R = new Float64Array(measurementSize * measurementSize);
    this.#backup = new Float64Array(this.form.memory.length);
    this.#counters = { outliers: counter("outliers"), restarts: counter("restarts"), backwards: counter("backwards") };
    this.#start(model);
  }

  enableSmoothing(): SmootherGain {
    this.#earlier = newEstimate(this.transition.size);
    this.smootherGain = new SmootherGain(this.transition.size);
    return this.smootherGain;
  }

  /** Whether a complete, ordinary row would need nothing but a prediction and an update. */
  get isSettled(): boolean {
    const { progress } = this;
    return (
      progress[HAS_STARTED] === 1 && progress[SETTLING] + progress[OUTLIERS_IN_A_ROW] === 0 && !this.unseen.includes(1)
    );
  }

  /** Clears the NIS sums, which after an edit would describe the old settings. */
  resetNis(): void {
    this.progress[NIS_TOTAL] = this.progress[NIS_DEGREES] = 0;
  }

  estimateInto({ x, covarianceSqrt }: Estimate): void {
    copy(x, 0, this.form.x, 0, x.length);
    this.form.covarianceSqrt(covarianceSqrt);
  }

  /** Runs the time update and the measurement update for the present row, which is at `index` in its block. */
  step(time: Float64Array | undefined, index: number): void {
    try {
      this.model.view?.encode(this.input, this);
      if (this.#earlier) this.estimateInto(this.#earlier);
      this.countedInNis = false;
      if (this.#timeUpdate(time, index)) this.#measurementUpdate(index);
      else this.innovation.fill(Number.NaN);
      this.#checkFinite();
    } catch (error) {
      throw relocate(error, [], `row ${this.context.stream.frame + index + 1}`);
    }
  }

  /** Brings the estimate to the row's time. Gives false if the row is to be skipped. */
  #timeUpdate(time: Float64Array | undefined, index: number): boolean {
    const { progress, transition, model } = this;
    // A choice between a sample and the constant NaN would put the sample on the heap.
    const now = time ? time[index] : NO_TIME[0];
    const elapsed = now - progress[LAST_TIME];
    if (elapsed < 0) return this.#onTimeReversal(time as Float64Array, index);
    transition.seconds = elapsed;
    if (Number.isNaN(elapsed)) transition.seconds = this.period;
    if (model.isContinuous && Number.isNaN(now) && Number.isNaN(transition.seconds)) {
      refuse([], "the model needs to know when each reading was taken. Give time stamps, or a rate: --rate HZ.");
    }
    progress[LAST_TIME] = now;
    if (progress[HAS_STARTED] === 0 || (model.isContinuous && !(transition.seconds > 0)))
      this.smootherGain?.setIdentity();
    else this.#predict();
    progress[HAS_STARTED] = 1;
    return true;
  }

  #predict(): void {
    const { form, transition, smootherGain } = this;
    this.model.advance(transition, form, this.control);
    if (this.stepper?.(transition)) form.x.set(transition.next);
    else form.predict(transition);
    if (smootherGain && form.writeSmootherGain) form.writeSmootherGain(smootherGain, transition);
    else smootherGain?.setAcross(this.#earlier as Estimate, transition);
  }

  #onTimeReversal(time: Float64Array, index: number): boolean {
    const [from, to] = [this.progress[LAST_TIME], time[index]];
    const { backwards } = this.params;
    if (backwards === "stop") {
      refuse(
        [],
        `time runs backwards by ${brief(from - to)} s, from ${from} to ${to}. Sort the rows, or set backwards to skip or restart.`,
      );
    }
    this.#counters.backwards.count++;
    this.context.emit({ type: "backwards", from, to }, index);
    if (backwards === "skip") {
      this.smootherGain?.setIdentity();
      return false;
    }
    this.progress[LAST_TIME] = to;
    this.#restart(this.model);
    return true;
  }

  #start({ prior, startsAtReading, isDiffuse }: Start): void {
    const { form } = this;
    if (prior) form.load(prior.x, prior.covarianceSqrt);
    else form.forget?.();
    this.unseen.fill(startsAtReading ? 1 : 0);
    this.progress[SETTLING] = isDiffuse ? this.#settlingRows : 0;
  }

  get #settlingRows(): number {
    return Math.ceil(this.variances.length / this.reading.length);
  }

  #restart(start: Start): void {
    this.#counters.restarts.count++;
    this.smootherGain?.setIndependent(this.#earlier as Estimate);
    this.progress[OUTLIERS_IN_A_ROW] = 0;
    // A model that solves for its state keeps the last one as its first guess.
    if (this.model.solve) this.unseen.fill(1);
    else this.#start(start);
  }

  #measurementUpdate(index: number): void {
    const { form, observation, progress } = this;
    this.#observe();
    if (observation.count === 0) return;
    const isDetermined = !Number.isNaN(form.x[0]);
    copy(this.#backup, 0, form.memory, 0, this.#backup.length);
    form.update(observation);
    const { nis } = observation;
    if (isDetermined) this.innovation[this.reading.length] = nis;

    if (progress[SETTLING] > 0) {
      progress[SETTLING]--;
    } else if (isDetermined && nis < Infinity) {
      // An outlier counts as if it lay on the gate: one cannot spoil the mean, but many still show.
      progress[NIS_TOTAL] += Math.min(nis, this.maxNis);
      progress[NIS_DEGREES] += observation.count;
      this.countedInNis = true;
    }
    if (nis <= (isDetermined ? this.maxNis : Number.MAX_VALUE)) progress[OUTLIERS_IN_A_ROW] = 0;
    else this.#reject(index);
  }

  /**
   * Undoes the update for an outlier. After `restartAfter` outliers in a row, the filter restarts from this reading.
   */
  #reject(index: number): void {
    const { form, observation, innovation } = this;
    const distance = Math.sqrt(observation.nis);
    form.memory.set(this.#backup);
    this.#counters.outliers.count++;
    const isJump = ++this.progress[OUTLIERS_IN_A_ROW] >= this.params.restartAfter;
    this.context.emit({ type: isJump ? "jump" : "outlier", distance }, index);
    if (!isJump) return;
    const jumpInnovation = innovation.slice();
    this.#restart(this.model.afterJump ?? this.model);
    this.#observe();
    form.update(observation);
    this.progress[SETTLING] = Math.max(0, this.progress[SETTLING] - 1);
    innovation.set(jumpInnovation);
  }

  /** Sets the innovation and the observation from the reading. */
  #observe(): void {
    const { model, form, reading, innovation } = this;
    const R = this.#noise();
    const measurementSize = reading.length;
    if (model.solve) this.#solve(R);
    else this.#seed();
    if (model.expect) model.expect(innovation, R, form);
    else multiply(innovation, model.H, form.x, measurementSize, form.x.length, 1);
    for (let i = 0; i < measurementSize; i++)
      innovation[i] = Number.isFinite(reading[i]) ? reading[i] - innovation[i] : Number.NaN;
    innovation[measurementSize] = Number.NaN;
    this.observation.select(reading, innovation, model.H, R);
    if (model.expect) this.observation.lineariseAt(form.x);
  }

  /** Starts each state that has had no reading yet from its own component of this one. */
  #seed(): void {
    const { unseen, reading, form } = this;
    for (let component = 0; component < unseen.length; component++) {
      if (unseen[component] === 0 || !Number.isFinite(reading[component])) continue;
      unseen[component] = 0;
      form.x[component] = reading[component];
      form.adoptState?.();
      this.progress[SETTLING] = this.#settlingRows;
    }
  }

  #solve(R: Float64Array): void {
    if (this.unseen[0] === 0 || !this.reading.some(Number.isFinite)) return;
    this.unseen.fill(0);
    this.model.solve?.(this.form, this.reading, R);
  }

  /** The model's R, with its correlations kept and its deviations replaced by those that came with the reading. */
  #noise(): Float64Array {
    const { accuracy } = this;
    const measurementSize = accuracy.length;
    const R = this.#R;
    copy(R, 0, this.model.R, 0, R.length);
    for (let i = 0; i < measurementSize; i++) {
      const variance = accuracy[i] * accuracy[i];
      if (!(accuracy[i] > 0 && variance > 0 && variance < Infinity)) continue;
      const scale = R[i * measurementSize + i] > 0 ? accuracy[i] / Math.sqrt(R[i * measurementSize + i]) : 0;
      for (let j = 0; j < measurementSize; j++)
        R[i * measurementSize + j] = R[j * measurementSize + i] = R[i * measurementSize + j] * scale;
      R[i * measurementSize + i] = variance;
    }
    return R;
  }

  #checkFinite(): void {
    const { form, variances } = this;
    form.variances(variances);
    if (form.isRankDeficient) return;
    for (let i = 0; i < variances.length; i++) {
      if (Number.isFinite(variances[i] + form.x[i])) continue;
      refuse(
        [],
        `the estimate of ${this.model.states[i]} has overflowed. Check that the model is stable, or that the readings see that state.`,
      );
    }
  }
}
