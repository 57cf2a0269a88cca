import { meanWeight } from "../../math/scalar.js";
import { OVERLAP } from "../spectrum/short-time.js";
import { binAt, MIN_POWER, type SpectrumPlan } from "./plan.js";

/** The edges of three bands, in hertz: where vowels, clatter and fricatives each have most of their power. */
const EDGES_HZ = [80, 1000, 4000, 8000];
/** A strike raises the middle band's power by this factor within half a window. */
const JUMP = 10;
const LAG = OVERLAP / 2;
/** It adds at least this share of what it adds to the vowels' band. */
const TILT = 0.7;
/** In a room whose steady noise is less than this share of the mean power, a strike is more likely a consonant. */
const QUIET_ROOM = 0.003;
/** The time constants of the power before a strike, of the mean power, and of a strike's ringing. */
const SECONDS = { before: 0.03, mean: 3, ringing: 0.04 };

/**
 * Estimates the power of knocks and clinks, which are over before a tracker of steady noise can move. A strike is a
 * sudden rise between 1 and 4 kHz that is louder than the signal's mean, and that neither the band below nor the one
 * above outweighs. All that it adds to a bin counts as noise, and dies away from there.
 */
export class ClatterTracker {
  readonly state;
  readonly #edges: number[];
  readonly #weights;
  readonly #rises = new Float64Array(3);

  constructor(plan: SpectrumPlan) {
    const { bins, frameRate } = plan;
    this.#edges = EDGES_HZ.map((hertz) => binAt(hertz, plan));
    this.#weights = {
      before: meanWeight(SECONDS.before, frameRate),
      mean: meanWeight(SECONDS.mean, frameRate),
      kept: 1 - meanWeight(SECONDS.ringing, frameRate),
    };
    this.state = {
      clatter: new Float64Array(bins),
      before: new Float64Array(bins),
      /** The middle band of `before` in the last frames, newest first. */
      middles: new Float64Array(LAG),
      meanPower: new Float64Array(1),
      /** The frames for which the strike is still entering the window. */
      striking: new Float64Array(1),
    };
  }

  /** `local` is `powers` smoothed over neighbouring bins, and `noise` the steady noise. */
  update(powers: Float64Array, local: Float64Array, noise: Float64Array): void {
    const { clatter, before, middles, meanPower, striking } = this.state;
    const weights = this.#weights;
    const edges = this.#edges;
    const rises = this.#rises;
    let total = 0;
    let steady = 0;
    for (let band = 0; band < rises.length; band++) {
      let rise = 0;
      let earlier = 0;
      for (let bin = edges[band]; bin < edges[band + 1]; bin++) {
        rise += Math.max(0, powers[bin] - before[bin]);
        earlier += before[bin];
        total += powers[bin];
        steady += noise[bin];
      }
      rises[band] = rise;
      if (band === 1) middles.copyWithin(1, 0)[0] = earlier;
    }
    // The mean is no less than the noise, so it need not start from 0.
    meanPower[0] = Math.max(steady, meanPower[0] + weights.mean * (total - meanPower[0]));
    const isSudden = rises[1] > JUMP * middles[LAG - 1] && rises[1] > meanPower[0];
    const isStrike =
      isSudden && rises[1] > TILT * rises[0] && rises[1] > rises[2] && steady > QUIET_ROOM * meanPower[0];
    striking[0] = isStrike ? LAG : Math.max(0, striking[0] - 1);

    for (let bin = 0; bin < powers.length; bin++) {
      const ringing = weights.kept * clatter[bin] + MIN_POWER;
      if (striking[0] > 0) {
        clatter[bin] = Math.max(ringing, powers[bin] - before[bin]);
        // A sound that lasts is no strike, and must not be taken for a new one in every frame.
        before[bin] += 0.1 * weights.before * (local[bin] - before[bin]);
      } else {
        clatter[bin] = Math.min(ringing, 2 * local[bin]);
        before[bin] += weights.before * (local[bin] - before[bin]);
      }
    }
  }
}
