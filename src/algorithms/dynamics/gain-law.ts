import type { ChannelState } from "../../kernel/buffers/channel-state.js";

/** Turns a signal's magnitudes into gains, one sample at a time. */
export interface GainLaw {
  readonly state: ChannelState;
  /** Replaces each of the first `frames` magnitudes by the gain for that frame, which is at most 1. */
  run(values: Float64Array, frames: number): void;
}

export const DB_PER_NEPER = 20 / Math.LN10;
