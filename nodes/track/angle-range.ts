import type { Signal } from "../../src/graph/node.js";

/**
 * Brings the estimates of angles into the range that their readings use: from 0 to the period, or, once a reading has
 * been negative, within half a period of 0. The tracker's own state counts whole turns, so that it can be smoothed.
 */
export class AngleRange {
  /** 1 for each channel that has had a negative reading. */
  readonly signed: Float64Array;

  constructor(readonly periods: Float64Array) {
    this.signed = new Float64Array(periods.length);
  }

  /** Wraps the first channels of `state` in place. `readings` is absent during a flush. */
  wrap(state: Signal, frames: number, readings?: Signal): void {
    const { periods, signed } = this;
    for (let channel = 0; channel < periods.length; channel++) {
      const period = periods[channel];
      const angles = state.channels[channel];
      for (let frame = 0; period > 0 && frame < frames; frame++) {
        if (readings && readings.channels[channel][frame] < 0 && readings.channels[channel][frame] > -Infinity)
          signed[channel] = 1;
        const wrapped = angles[frame] - period * Math.floor(angles[frame] / period + signed[channel] / 2);
        // A tiny negative angle would round up to the period itself.
        angles[frame] = wrapped === period ? 0 : wrapped;
      }
    }
  }
}
