import { meanWeight } from "../../math/scalar.js";
import { OVERLAP } from "../spectrum/short-time.js";
import { MIN_POWER, type SpectrumPlan } from "./plan.js";

/** The time constants of the smoothed power, and of the noise. */
const SMOOTHING_SECONDS = 0.05;
const NOISE_SECONDS = 3;
/** Speech is as likely as not when the smoothed power is this many times the noise, or one frame's is twice that. */
const SPEECH_RATIO = 1.8;
/** The minimum is taken over this time, which outlasts a phrase. It is kept in so many parts. */
const MINIMUM_SECONDS = 2.4;
const PARTS = 4;
/** The noise is kept between these multiples of the minimum. Steady noise has a mean of about 2.5 times its minimum. */
const BOUNDS = { low: 1.7, high: 10 };
/** The first frames are all taken for noise, and the minimum starts after them. */
const START_FRAMES = 3 * OVERLAP;

/**
 * Estimates the noise's power N in each bin, as a mean of the power P that is weighted by the probability that there is
 * no speech (Cohen, 2003): N ← N + weight·absence·(P − N). That alone would take a rise of the noise for speech, so N is
 * also held within bounds of the smoothed power's recent minimum (Martin, 2001).
 */
export class NoiseTracker {
  readonly state;
  /** The present frame's power, smoothed over neighbouring bins. */
  readonly local: Float64Array;
  readonly #weights: Float64Array;
  readonly #partFrames: number;

  constructor({ bins, frameRate }: SpectrumPlan) {
    this.local = new Float64Array(bins);
    this.#weights = Float64Array.of(meanWeight(SMOOTHING_SECONDS, frameRate), meanWeight(NOISE_SECONDS, frameRate));
    this.#partFrames = Math.ceil((MINIMUM_SECONDS * frameRate) / PARTS);
    this.state = {
      noise: new Float64Array(bins),
      smoothed: new Float64Array(bins),
      /** For each bin, the minimum of each part, and of the part that is under way. */
      minima: new Float64Array((PARTS + 1) * bins).fill(Infinity),
      frames: new Float64Array(1),
    };
  }

  update(powers: Float64Array): void {
    const { noise, smoothed, minima, frames } = this.state;
    const { local } = this;
    const bins = powers.length;
    const count = ++frames[0];
    // Once the window is full, a plain mean serves until the exponential one has enough to go on.
    const startWeight = 1 / Math.max(1, count - OVERLAP + 1);
    const smoothing = Math.max(startWeight, this.#weights[0]);
    const weight = Math.max(startWeight, this.#weights[1]);
    const isStarting = count < START_FRAMES;
    const endedPart = count % this.#partFrames === 0 ? ((count / this.#partFrames) % PARTS) | 0 : -1;
    for (let bin = 0; bin < bins; bin++) {
      const beside = powers[bin > 0 ? bin - 1 : bin] + powers[bin < bins - 1 ? bin + 1 : bin];
      local[bin] = 0.5 * powers[bin] + 0.25 * beside + MIN_POWER;
      smoothed[bin] += smoothing * (local[bin] - smoothed[bin]);
      if (isStarting) {
        noise[bin] += weight * (powers[bin] + MIN_POWER - noise[bin]);
        continue;
      }
      const first = (PARTS + 1) * bin;
      let minimum = Math.min(minima[first + PARTS], smoothed[bin]);
      minima[first + PARTS] = endedPart < 0 ? minimum : Infinity;
      if (endedPart >= 0) minima[first + endedPart] = minimum;
      for (let part = first; part < first + PARTS; part++) if (minima[part] < minimum) minimum = minima[part];

      const scale = 1 / (SPEECH_RATIO * noise[bin]);
      const slow = smoothed[bin] * scale;
      const quick = 0.5 * local[bin] * scale;
      const absence = 1 / (1 + slow * slow * slow * slow + quick * quick * quick * quick);
      const mean = noise[bin] + weight * absence * (powers[bin] + MIN_POWER - noise[bin]);
      noise[bin] = Math.max(BOUNDS.low * minimum, Math.min(mean, BOUNDS.high * minimum));
    }
  }
}
