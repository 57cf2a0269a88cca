/** What adaptive nodes measure about their signals. */
import { SUBNORMAL_GUARD } from "../../src/math/scalar.js";

const LEVEL_WEIGHT = 1 / 256;
/** One sample counts for at most this many times the level, so a lone spike cannot stall learning for good. */
const MAX_SURGE = 100;
/** A sample with this many times the level is an onset, and this fraction of its square is added to its own floor. */
const ONSET = { ratio: 16, fraction: 0.25 };

/**
 * The floor of power that regularises each frame's update: the user's, or a fraction of the highest short-term power so
 * far.
 */
export class Regularisation {
  /** The short-term power, and its highest. */
  readonly state = new Float64Array(2);

  constructor(
    readonly given: number | undefined,
    readonly fraction: number,
    /** Whether an onset raises the default floor at once. What came before it is then too faint to learn from. */
    readonly heedsOnsets = false,
  ) {}

  /**
   * Fills `floors` from `count` channels. It gives the first frame of this block by which they have had any signal.
   * `earliest` is where an onset shows first.
   */
  follow(
    channels: readonly Float64Array[],
    first: number,
    count: number,
    floors: Float64Array,
    frames: number,
    earliest = channels[first],
  ): number {
    const fixed = this.given ?? 0;
    const fraction = this.given === undefined ? this.fraction : 0;
    const samples = channels[first];
    const perChannel = 1 / count;
    let power = this.state[0];
    let level = this.state[1];
    let signalFrom = 0;
    const heedsOnsets = this.heedsOnsets && fraction > 0;
    for (let frame = 0; frame < frames; frame++) {
      let square = samples[frame] * samples[frame];
      for (let channel = first + 1; channel < first + count; channel++)
        square += channels[channel][frame] * channels[channel][frame];
      square *= perChannel;
      if (level > 0 && square > MAX_SURGE * level) square = MAX_SURGE * level;
      power = (1 - LEVEL_WEIGHT) * power + LEVEL_WEIGHT * square;
      if (power < SUBNORMAL_GUARD) power = 0;
      if (power > level) level = power;
      if (level === 0) signalFrom = frame + 1;
      floors[frame] = fixed + fraction * level;
      if (heedsOnsets && earliest[frame] * earliest[frame] > ONSET.ratio * level)
        floors[frame] += ONSET.fraction * earliest[frame] * earliest[frame];
    }
    this.state[0] = power;
    this.state[1] = level;
    return signalFrom;
  }
}

const ERLE_FORGETTING = 1 - 1 / 1024;

/**
 * The echo return loss enhancement (ERLE): a signal's power before a node over its power after, in about the last
 * thousand samples. Nodes report it as `removedDb`.
 */
export class ErleMeter {
  /** The two exponentially weighted energies, and the frames so far. */
  readonly state = new Float64Array(3);

  add(before: Float64Array, after: Float64Array, frames: number): void {
    let energyBefore = this.state[0];
    let energyAfter = this.state[1];
    for (let frame = 0; frame < frames; frame++) {
      energyBefore = ERLE_FORGETTING * energyBefore + (before[frame] * before[frame] + SUBNORMAL_GUARD);
      energyAfter = ERLE_FORGETTING * energyAfter + (after[frame] * after[frame] + SUBNORMAL_GUARD);
    }
    this.state[0] = energyBefore;
    this.state[1] = energyAfter;
    this.state[2] += frames;
  }

  get powerAfter(): number {
    const span = (1 - ERLE_FORGETTING ** this.state[2]) / (1 - ERLE_FORGETTING);
    return span > 0 ? this.state[1] / span : SUBNORMAL_GUARD;
  }

  get decibels(): number {
    return this.state[1] > 0 ? 10 * Math.log10(this.state[0] / this.state[1]) : 0;
  }
}
