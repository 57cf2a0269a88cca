import { times } from "../../math/arrays.js";
import { MEAN_FRAMES } from "../node.js";
import type { Wire } from "./wire.js";

/** Only one frame in this many is looked at. It is prime, so that the tones which alias to 0 Hz are unusual ones. */
const STRIDE = 31;
/** The samples are added up in groups of this many, and each group then moves the means. */
const GROUP = 8;
const RATES = Float64Array.from(MEAN_FRAMES, (frames) => -Math.expm1((-STRIDE * GROUP) / frames));
/** Each channel's state: the number of samples so far, the total of the unfinished group, and then the means. */
const [COUNT, TOTAL, MEANS] = [0, 1, 2];
const PER_CHANNEL = MEANS + RATES.length;

/**
 * Exponential means of each channel of a wire, with the time constants `MEAN_FRAMES`. They tell an edited filter its
 * input's offset. Until a time constant has passed, a mean weighs all samples alike, so it is right from the start.
 */
export class InputMeans {
  readonly state: Float64Array;

  constructor(readonly wire: Wire) {
    this.state = new Float64Array(wire.channels.length * PER_CHANNEL);
  }

  /** Takes in the block on the wire, whose first frame is number `firstFrame` of the stream. Lead-in is negative. */
  observe(frames: number, firstFrame: number): void {
    const { state } = this;
    const { channels } = this.wire;
    const start = firstFrame <= 0 ? -firstFrame : STRIDE - 1 - ((firstFrame - 1) % STRIDE);
    for (let frame = start | 0; frame < frames; frame += STRIDE) {
      for (let channel = 0; channel < channels.length; channel++) {
        const sample = channels[channel][frame];
        if (!Number.isFinite(sample)) continue;
        const at = channel * PER_CHANNEL;
        state[at + TOTAL] += sample / GROUP;
        if ((++state[at + COUNT] & (GROUP - 1)) === 0) this.#endGroup(at);
      }
    }
  }

  /** Each channel's mean with the time constant `MEAN_FRAMES[index]`, or NaN if it has had too few samples. */
  means(index: number): number[] {
    const { state } = this;
    return times(this.wire.channels.length, (channel) =>
      state[channel * PER_CHANNEL + COUNT] >= GROUP ? state[channel * PER_CHANNEL + MEANS + index] : Number.NaN,
    );
  }

  #endGroup(at: number): void {
    const { state } = this;
    for (let index = 0; index < RATES.length; index++) {
      const rate = Math.max(GROUP / state[at + COUNT], RATES[index]);
      state[at + MEANS + index] += rate * state[at + TOTAL] - rate * state[at + MEANS + index];
    }
    state[at + TOTAL] = 0;
  }
}
