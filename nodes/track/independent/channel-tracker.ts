import { wrapDifferences } from "../../../src/algorithms/kalman/angles.js";
import { Transition } from "../../../src/algorithms/kalman/propagation/transition.js";
import { type Estimate, newEstimate } from "../../../src/algorithms/kalman/smoother.js";
import type { NodeState } from "../../../src/graph/node.js";
import { copy } from "../../../src/math/linalg/dense.js";
import type { TrackerContext } from "../clock.js";
import { DIFFUSE_RATIO } from "../models/kinematic.js";
import { buildModel } from "../models/linear-model.js";
import type { KalmanParams } from "../params.js";
import { OUTLIERS_IN_A_ROW, Tracker } from "../tracker.js";
import { NoiseLearner } from "./noise-learner.js";

/** A ramp's first outlier lies within this many gates of the estimate, where a glitch may lie anywhere. */
const MAX_RAMP_START = 3;

const ONE_CHANNEL = { channels: 1, names: undefined, control: 0, accuracy: 0, regressors: 0 };

/**
 * A kinematic preset on one channel, whose noise may be learnt. Outliers in a row are a jump only if they agree with each
 * other, so that unrelated glitches are not taken for one.
 */
export class ChannelTracker extends Tracker {
  readonly learner: NoiseLearner;
  /** The transition for a process noise of 1. */
  readonly #unit: Transition;
  readonly #estimate: Estimate;
  readonly #gateNis: number;
  /** The variance of the innovations that the form's covariance was last scaled to. */
  #scale = Number.NaN;

  constructor(params: KalmanParams, context: TrackerContext) {
    const given = (noise: number | "auto" = 1): number | undefined => (noise === "auto" ? undefined : noise);
    const { measurementNoise, processNoise } = params.model;
    const model = buildModel({ ...params, model: { ...params.model, processNoise: 1 } }, ONE_CHANNEL);
    super(model, params, 1, context);
    this.learner = new NoiseLearner({
      measurementNoise: given(measurementNoise),
      processNoise: given(processNoise),
      derivatives: model.states.length - 1,
    });
    this.#unit = new Transition(model.states.length);
    this.#estimate = newEstimate(model.states.length);
    this.#gateNis = this.maxNis;
  }

  override get state(): NodeState {
    return { ...super.state, learnt: this.learner.state.memory };
  }

  protected override advance(): void {
    const { transition, learner } = this;
    const unit = this.#unit;
    unit.seconds = transition.seconds;
    this.model.dynamics?.prepare(unit);
    learner.addStep(transition);
    learner.derive();
    copy(transition.F, 0, unit.F, 0, unit.F.length);
    copy(transition.noise, 0, unit.noise, 0, unit.noise.length);
    for (let i = 0; i < unit.size; i++) transition.weights[i] = unit.weights[i] * learner.noise.process[0];
    transition.version = unit.version;
    transition.predictFrom(this.form.x);
  }

  protected override measurementUpdate(index: number): void {
    const { learner, reading, progress, observation, innovation, model } = this;
    const { lastReading, variance } = learner.state;
    if (!Number.isFinite(reading[0])) {
      super.measurementUpdate(index);
      return;
    }
    learner.row.change[0] = reading[0] - lastReading[0];
    if (model.periods && model.periods[0] > 0) wrapDifferences(learner.row.change, model.periods);
    if (learner.learns && (this.unseen[0] === 1 || learner.isBlind)) this.#guess();
    this.#applyNoise();
    const followsOutlier = progress[OUTLIERS_IN_A_ROW] > 0;
    super.measurementUpdate(index);
    lastReading[0] = reading[0];
    if (!learner.learns || !this.countedInNis || !(innovation[1] <= this.maxNis)) return;

    this.#scale = variance[0];
    if (followsOutlier) learner.row.change[0] = 0;
    learner.row.innovation[0] = innovation[0] / Math.sqrt(observation.innovationVariances[0]);
    learner.learn();
    this.#rescale();
  }

  /**
   * The last of `restartAfter` outliers must lie within the gate of the one before, or carry on a ramp that that began.
   * One more need only be nearer to the one before than to the estimate, and the next is followed whatever it is. A jump
   * whose readings do not agree also raises the noise.
   */
  protected override isJump(): boolean {
    const { learner, innovation } = this;
    const surplus = this.progress[OUTLIERS_IN_A_ROW] - this.params.restartAfter;
    if (surplus < 0) return false;
    const squaredChange = learner.row.change[0] ** 2;
    const squaredGate = this.maxNis * this.observation.innovationVariances[0];
    const agrees = squaredChange <= squaredGate;
    const earlier = innovation[0] - learner.row.change[0];
    const isRamp = earlier * learner.row.change[0] > 0 && earlier * earlier < MAX_RAMP_START ** 2 * squaredGate;
    const isOnCourse = isRamp || surplus >= 2 || (surplus === 1 && squaredChange < innovation[0] ** 2);
    if (!agrees && !isOnCourse && this.params.restartAfter > 1) return false;
    if (learner.learns && !agrees && isOnCourse) learner.widenTo();
    else if (learner.learns) learner.addJump(this.reading);
    this.#applyNoise();
    return true;
  }

  /** A first guess at the noise. An estimate from before it, as from a snapshot of another model, is held to it. */
  #guess(): void {
    const { learner, variances } = this;
    learner.guess(this.reading);
    if (this.unseen[0] === 1 || learner.isBlind) return;
    // All the readings so far were 0, or were tracked with other noise. The scale is new, so their covariance is void.
    this.form.variances(variances);
    this.#scale = variances[0] / (1 - learner.state.gain[0]);
    if (this.#scale > 0 && this.params.P0 === undefined) this.#rescale();
  }

  /** Sets the reading's variance, the gate, and a diffuse prior of the same scale for the next start. */
  #applyNoise(): void {
    const { learner, model, transition, unseen } = this;
    learner.derive();
    const { measurement, widening } = learner.noise;
    model.R[0] = measurement[0];
    this.maxNis = Math.min(Number.MAX_VALUE, this.#gateNis * widening[0] * widening[0]);
    const { prior } = model.afterJump ?? model;
    for (let i = 0; prior && i < transition.size; i++)
      prior.covarianceSqrt[i * transition.size + i] = DIFFUSE_RATIO * Math.sqrt(measurement[0]);
    if (unseen[0] === 1 && model.isDiffuse && prior) this.form.load(prior.x, prior.covarianceSqrt);
  }

  /** When both noises change with the variance of the innovations, so does the covariance that they have led to. */
  #rescale(): void {
    const { measurementNoise, processNoise } = this.learner.settings;
    if (measurementNoise !== undefined || processNoise !== undefined || !(this.#scale > 0)) return;
    const estimate = this.#estimate;
    const factor = Math.sqrt(this.learner.state.variance[0] / this.#scale);
    this.estimateInto(estimate);
    for (let i = 0; i < estimate.covarianceSqrt.length; i++) estimate.covarianceSqrt[i] *= factor;
    this.form.load(estimate.x, estimate.covarianceSqrt);
  }
}
