/** One filter at work on a stream: its clock, gaps, outliers and restarts. The form does the arithmetic. */

import type { Form } from "../../src/algorithms/kalman/forms/form.js";
import { FORMS } from "../../src/algorithms/kalman/forms/forms.js";
import { InformationForm } from "../../src/algorithms/kalman/forms/information.js";
import { Observation } from "../../src/algorithms/kalman/observation.js";
import type { FactorStepper } from "../../src/algorithms/kalman/propagation/factor-steppers.js";
import { Step } from "../../src/algorithms/kalman/propagation/transition.js";
import { type Estimate, Link, newEstimate } from "../../src/algorithms/kalman/smoother.js";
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
/** Readings still to come before a vague prior is forgotten. */
const SETTLING = 2;
const OUTLIERS_IN_A_ROW = 3;
export const NIS_TOTAL = 4;
export const PARTS_JUDGED = 5;

const NO_TIME = Float64Array.of(Number.NaN);

export interface Surroundings extends Pick<NodeContext, "counter" | "emit" | "stream"> {
  /** Hertz, for frames that have no time stamp. */
  rate: number | undefined;
}

export class Tracker implements Frame {
  readonly form: Form;
  readonly step: Step;
  readonly observation: Observation;
  /** The row in hand as the user gave it. Fill it, and the rest of the frame, before `take`. */
  readonly input: Float64Array;
  readonly reading: Float64Array;
  readonly control: Float64Array;
  readonly accuracy: Float64Array;
  /** The last row's innovation, and then its normalised square. */
  readonly innovation: Float64Array;
  readonly variances: Float64Array;
  readonly progress = Float64Array.of(Number.NaN, 0, 0, 0, 0, 0);
  /** 1 for each part of the reading that the state has yet to start from. */
  readonly unseen: Float64Array;
  /** The largest normalised innovation squared that is no outlier. */
  readonly limit: number;
  readonly period: number;
  /** Whether the last row counted towards the statistics. */
  wasJudged = false;
  stepper: FactorStepper | undefined;
  /** The way back from the last row to the one before, once `keepLinks` has been called. */
  link: Link | undefined;
  #earlier: Estimate | undefined;
  readonly #R: Float64Array;
  readonly #backup: Float64Array;
  readonly #counters: Record<"outliers" | "restarts" | "backwards", Counter>;

  constructor(
    readonly model: Model,
    readonly params: TrackingParams,
    channels: number,
    readonly surroundings: Surroundings,
  ) {
    const [size, parts] = [model.states.length, model.readings.length];
    const { counter, rate } = surroundings;
    this.form = new FORMS[params.form](size);
    this.step = new Step(size);
    this.observation = new Observation(size, parts);
    this.input = new Float64Array(channels);
    this.reading = model.view ? new Float64Array(parts) : this.input;
    this.control = new Float64Array(model.controls);
    this.accuracy = new Float64Array(parts).fill(Number.NaN);
    this.innovation = new Float64Array(parts + 1);
    this.variances = new Float64Array(size);
    this.unseen = new Float64Array(parts);
    this.limit = Math.min(Number.MAX_VALUE, (params.gate ?? Infinity) ** 2);
    this.period = rate === undefined ? Number.NaN : 1 / rate;
    this.#R = new Float64Array(parts * parts);
    this.#backup = new Float64Array(this.form.memory.length);
    this.#counters = { outliers: counter("outliers"), restarts: counter("restarts"), backwards: counter("backwards") };
    this.#start(model);
  }

  keepLinks(): Link {
    this.#earlier = newEstimate(this.step.size);
    this.link = new Link(this.step.size);
    return this.link;
  }

  /** Whether a complete, ordinary row would need nothing but a prediction and an update. */
  get isSettled(): boolean {
    const { progress } = this;
    return (
      progress[HAS_STARTED] === 1 && progress[SETTLING] + progress[OUTLIERS_IN_A_ROW] === 0 && !this.unseen.includes(1)
    );
  }

  /** After an edit, how well the old settings fitted is beside the point. */
  forgetVerdict(): void {
    this.progress[NIS_TOTAL] = this.progress[PARTS_JUDGED] = 0;
  }

  estimateInto({ x, root }: Estimate): void {
    copy(x, 0, this.form.x, 0, x.length);
    this.form.root(root);
  }

  /** Takes the row in hand, which is at `index` in its block. */
  take(time: Float64Array | undefined, index: number): void {
    try {
      this.model.view?.encode(this.input, this);
      if (this.#earlier) this.estimateInto(this.#earlier);
      this.wasJudged = false;
      if (this.#reach(time, index)) this.#measure(index);
      else this.innovation.fill(Number.NaN);
      this.#checkFinite();
    } catch (error) {
      throw relocate(error, [], `row ${this.surroundings.stream.frame + index + 1}`);
    }
  }

  /** Brings the estimate to the row's time. Gives false if the row is to be skipped. */
  #reach(time: Float64Array | undefined, index: number): boolean {
    const { progress, step, model } = this;
    // A choice between a sample and the constant NaN would put the sample on the heap.
    const now = time ? time[index] : NO_TIME[0];
    const elapsed = now - progress[LAST_TIME];
    if (elapsed < 0) return this.#stepBack(time as Float64Array, index);
    step.seconds = elapsed;
    if (Number.isNaN(elapsed)) step.seconds = this.period;
    if (model.isContinuous && Number.isNaN(now) && Number.isNaN(step.seconds)) {
      refuse([], "the model needs to know when each reading was taken. Give time stamps, or a rate: --rate HZ.");
    }
    progress[LAST_TIME] = now;
    if (progress[HAS_STARTED] === 0 || (model.isContinuous && !(step.seconds > 0))) this.link?.stay();
    else this.#predict();
    progress[HAS_STARTED] = 1;
    return true;
  }

  #predict(): void {
    const { form, step, link } = this;
    this.model.advance(step, form, this.control);
    if (this.stepper?.(step)) form.x.set(step.next);
    else form.predict(step);
    if (link && form instanceof InformationForm) form.linkBack(link, step);
    else link?.span(this.#earlier as Estimate, step);
  }

  #stepBack(time: Float64Array, index: number): boolean {
    const [from, to] = [this.progress[LAST_TIME], time[index]];
    const { backwards } = this.params;
    if (backwards === "stop") {
      refuse(
        [],
        `time runs backwards by ${brief(from - to)} s, from ${from} to ${to}. Sort the rows, or set backwards to skip or restart.`,
      );
    }
    this.#counters.backwards.count++;
    this.surroundings.emit({ type: "backwards", from, to }, index);
    if (backwards === "skip") {
      this.link?.stay();
      return false;
    }
    this.progress[LAST_TIME] = to;
    this.#restart(this.model);
    return true;
  }

  #start({ prior, startsAtReading, isVague }: Start): void {
    const { form } = this;
    if (prior) form.load(prior.x, prior.root);
    else if (form instanceof InformationForm) form.forget();
    this.unseen.fill(startsAtReading ? 1 : 0);
    this.progress[SETTLING] = isVague ? this.#settlingRows : 0;
  }

  get #settlingRows(): number {
    return Math.ceil(this.variances.length / this.reading.length);
  }

  #restart(start: Start): void {
    this.#counters.restarts.count++;
    this.link?.cut(this.#earlier as Estimate);
    this.progress[OUTLIERS_IN_A_ROW] = 0;
    // A model that solves for its state keeps the last one as its first guess.
    if (this.model.solve) this.unseen.fill(1);
    else this.#start(start);
  }

  #measure(index: number): void {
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
      // An outlier counts as if it lay on the gate: one cannot spoil the verdict, but many still show.
      progress[NIS_TOTAL] += Math.min(nis, this.limit);
      progress[PARTS_JUDGED] += observation.count;
      this.wasJudged = true;
    }
    if (nis <= (isDetermined ? this.limit : Number.MAX_VALUE)) progress[OUTLIERS_IN_A_ROW] = 0;
    else this.#reject(index);
  }

  #reject(index: number): void {
    const { form, observation, innovation } = this;
    const distance = Math.sqrt(observation.nis);
    form.memory.set(this.#backup);
    this.#counters.outliers.count++;
    const isJump = ++this.progress[OUTLIERS_IN_A_ROW] >= this.params.restartAfter;
    this.surroundings.emit({ type: isJump ? "jump" : "outlier", distance }, index);
    if (!isJump) return;
    const surprise = innovation.slice();
    this.#restart(this.model.afterJump ?? this.model);
    this.#observe();
    form.update(observation);
    this.progress[SETTLING] = Math.max(0, this.progress[SETTLING] - 1);
    innovation.set(surprise);
  }

  /** Sets the innovation and the observation from the reading. */
  #observe(): void {
    const { model, form, reading, innovation } = this;
    const R = this.#noise();
    const parts = reading.length;
    if (model.solve) this.#solve(R);
    else this.#seed();
    if (model.expect) model.expect(innovation, R, form);
    else multiply(innovation, model.H, form.x, parts, form.x.length, 1);
    for (let i = 0; i < parts; i++)
      innovation[i] = Number.isFinite(reading[i]) ? reading[i] - innovation[i] : Number.NaN;
    innovation[parts] = Number.NaN;
    this.observation.select(reading, innovation, model.H, R);
    if (model.expect) this.observation.lineariseAt(form.x);
  }

  #seed(): void {
    const { unseen, reading, form } = this;
    for (let part = 0; part < unseen.length; part++) {
      if (unseen[part] === 0 || !Number.isFinite(reading[part])) continue;
      unseen[part] = 0;
      form.x[part] = reading[part];
      if (form instanceof InformationForm) form.adoptState();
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
    const parts = accuracy.length;
    const R = this.#R;
    copy(R, 0, this.model.R, 0, R.length);
    for (let i = 0; i < parts; i++) {
      const variance = accuracy[i] * accuracy[i];
      if (!(accuracy[i] > 0 && variance > 0 && variance < Infinity)) continue;
      const scale = R[i * parts + i] > 0 ? accuracy[i] / Math.sqrt(R[i * parts + i]) : 0;
      for (let j = 0; j < parts; j++) R[i * parts + j] = R[j * parts + i] = R[i * parts + j] * scale;
      R[i * parts + i] = variance;
    }
    return R;
  }

  #checkFinite(): void {
    const { form, variances } = this;
    form.variances(variances);
    if (form instanceof InformationForm && form.rank < variances.length) return;
    for (let i = 0; i < variances.length; i++) {
      if (Number.isFinite(variances[i] + form.x[i])) continue;
      refuse(
        [],
        `the estimate of ${this.model.states[i]} has overflowed. Check that the model is stable, or that the readings see that state.`,
      );
    }
  }
}
