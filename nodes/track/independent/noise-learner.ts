/**
 * Learns one channel's noise as it goes, by the recursive prediction error method (Ljung and Söderström, Theory and
 * Practice of Recursive Identification). It works in two numbers that hardly interact: the variance S of the innovations,
 * and the filter's steady gain K. For a level that is read each h seconds, r = S·(1 − K) and q·h = S·K².
 *
 * S is a running mean. K follows the gradient of the squared innovation e: the prediction's derivative in K is
 * ψ ← (1 − K)·ψ + e, so innovations that keep their sign raise the gain, and those that alternate lower it.
 */
import { partition } from "../../../src/algorithms/kalman/memory.js";

const GAIN = { first: 0.6, afterChange: 0.8, min: 0.02, max: 0.99, maxLogStep: 0.3 };
/** With no change seen yet, the noise is guessed to be this part of the reading. */
const FIRST_RELATIVE_NOISE = 0.025;
/** The most readings that the variance, the gain and the usual step are averaged over. */
const MEMORY = { variance: 50, gain: 150, step: 20 };
/** An innovation counts as at most this many standard deviations. */
const MAX_DISTANCE = 3;
/** A variance from n readings is unsure, so the gate is wider by 1 + this / n. */
const EARLY_WIDENING = 6;

/** Bounds that keep every product of variances and a diffuse prior within the range of a double. */
const MIN_VARIANCE = 1e-100;
const MAX_VARIANCE = 1e100;

export interface LearnerSettings {
  /** Standard deviations that are given, and so are not learnt. */
  measurementNoise: number | undefined;
  processNoise: number | undefined;
  /** How many derivatives of the level the model has. */
  derivatives: number;
}

export class NoiseLearner {
  /** S is 0 until there is a guess. `resolution` is the least change between two readings, or 0 before any. */
  readonly state = partition({ variance: 1, gain: 1, gradient: 1, count: 1, step: 1, resolution: 1, lastReading: 1 });
  /** Set by `derive`: the variances r and q, and the factor by which the gate is to be wider. */
  readonly noise = partition({ measurement: 1, process: 1, widening: 1 });
  /** Set before `learn`: the innovation over its standard deviation, and the reading's change from the last. */
  readonly row = partition({ innovation: 1, change: 1 });

  constructor(readonly settings: LearnerSettings) {
    this.state.gain[0] = GAIN.first;
    this.state.lastReading[0] = Number.NaN;
  }

  get learns(): boolean {
    return this.settings.measurementNoise === undefined || this.settings.processNoise === undefined;
  }

  /** Whether nothing is known of the channel's scale: it has been given no noise, and has read only 0. */
  get isBlind(): boolean {
    return this.state.variance[0] === 0;
  }

  /** Until a change has been seen, guesses the variance from the size of a reading. */
  guess(reading: Float64Array): void {
    const { variance, count, gain } = this.state;
    const { measurementNoise } = this.settings;
    if (count[0] > 0) return;
    variance[0] = (measurementNoise ?? FIRST_RELATIVE_NOISE * reading[0]) ** 2 / (1 - gain[0]);
    variance[0] = Math.min(variance[0], MAX_VARIANCE);
    if (variance[0] < MIN_VARIANCE) variance[0] = 0;
  }

  /** Takes the length of a step. A long gap counts as a few usual steps. */
  addStep({ seconds }: { seconds: number }): void {
    const { step, count } = this.state;
    if (step[0] === 0) step[0] = seconds;
    else step[0] += (Math.min(seconds, 4 * step[0]) - step[0]) / Math.min(count[0] + 1, MEMORY.step);
  }

  derive(): void {
    const { measurementNoise, processNoise, derivatives } = this.settings;
    const { variance, gain, step, count } = this.state;
    const { measurement, process, widening } = this.noise;
    const scale = variance[0] || MIN_VARIANCE;
    if (measurementNoise === undefined) measurement[0] = scale * (1 - gain[0]);
    else measurement[0] = measurementNoise ** 2;
    if (processNoise === undefined)
      process[0] = (scale * gain[0] ** (2 * derivatives + 2)) / (step[0] || 1) ** (2 * derivatives + 1);
    else process[0] = processNoise ** 2;
    widening[0] = count[0] > 0 ? 1 + EARLY_WIDENING / count[0] : 1;
  }

  /** Takes a reading that was accepted. A channel that has never changed says nothing of its noise. */
  learn(): void {
    const { variance, gain, gradient, count, resolution } = this.state;
    const { innovation, change } = this.row;
    const size = Math.abs(change[0]);
    if (size > 0 && (resolution[0] === 0 || size < resolution[0])) resolution[0] = size;
    if (resolution[0] === 0) return;
    const limit = MAX_DISTANCE * this.noise.widening[0];
    const distance = Math.max(-limit, Math.min(limit, innovation[0]));
    count[0]++;
    variance[0] *= 1 + (distance * distance - 1) * Math.max(2 / (count[0] + 1), 1 / MEMORY.variance);
    // A step of one unit in the last digit must stay well inside the gate.
    variance[0] = Math.min(MAX_VARIANCE, Math.max(variance[0], resolution[0] ** 2 / 4, MIN_VARIANCE));
    if (this.settings.measurementNoise !== undefined || this.settings.processNoise !== undefined || count[0] < 2)
      return;

    // The mean of ψ² is 1 / (K·(2 − K)), which makes this a Gauss-Newton step in log K. Its weight falls
    // more slowly than a mean's, as the gain may have a long way to go from its first guess.
    const step = (distance * gradient[0] * (2 - gain[0])) / Math.min(10 + count[0] / 4, MEMORY.gain);
    const factor = Math.exp(Math.max(-GAIN.maxLogStep, Math.min(GAIN.maxLogStep, step)));
    gain[0] = Math.max(GAIN.min, Math.min(GAIN.max, gain[0] * factor));
    gradient[0] = (1 - gain[0]) * gradient[0] + distance;
  }

  /** Takes a jump. It counts as a large innovation, so that a variance which is too small does not stay so. */
  addJump(reading: Float64Array): void {
    const { variance, count } = this.state;
    this.guess(reading);
    if (count[0] > 0) variance[0] *= 1 + (MAX_DISTANCE ** 2 - 1) * Math.max(2 / (count[0] + 2), 1 / MEMORY.variance);
  }

  /** Takes a change that is too large to have been noise by the present variance, but that goes on. */
  widenTo(): void {
    const { variance, count, gain, resolution } = this.state;
    const squared = Math.min(MAX_VARIANCE, this.row.change[0] ** 2);
    variance[0] = Math.max(variance[0], squared / 2);
    gain[0] = Math.max(gain[0], GAIN.afterChange);
    count[0] = Math.max(1, Math.min(count[0], EARLY_WIDENING));
    if (resolution[0] === 0) resolution[0] = Math.sqrt(squared);
  }
}
