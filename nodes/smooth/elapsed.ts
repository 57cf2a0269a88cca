import { TaplineError } from "../../src/check/error.js";
import type { NodeContext } from "../../src/graph/node.js";
import type { Counter } from "../../src/kernel/runner.js";

const [LATEST, PREVIOUS] = [0, 1];

/**
 * The seconds from each frame to the one before, from the time stamps or else from the rate. No time passes for a stamp
 * that is out of order, which is counted as `backwards`. A second in a row means that the clock was set back, and is followed.
 */
export class Elapsed {
  readonly seconds: Float64Array;
  /** The latest stamp, and the last frame's. */
  readonly state = Float64Array.of(Number.NaN, Number.NaN);
  readonly #nominal: Float64Array;
  readonly #backwards: Counter;

  constructor(context: NodeContext) {
    this.seconds = new Float64Array(context.capacity);
    this.#nominal = Float64Array.of(1 / Number(context.inputs.in.rate));
    this.#backwards = context.counter("backwards");
  }

  read(time: Float64Array | undefined, frames: number): void {
    const { seconds, state } = this;
    if (!time && Number.isNaN(this.#nominal[0]))
      throw new TaplineError(
        "it needs time stamps or a sample rate, and has neither. Give --rate HZ, or the rate option.",
      );
    for (let frame = 0; !time && frame < frames; frame++) seconds[frame] = this.#nominal[0];
    for (let frame = 0; time && frame < frames; frame++) {
      const now = time[frame];
      if (now < state[LATEST] && state[PREVIOUS] < state[LATEST]) state[LATEST] = state[PREVIOUS];
      seconds[frame] = now > state[LATEST] ? now - state[LATEST] : 0;
      if (now < state[LATEST]) this.#backwards.count++;
      else state[LATEST] = now;
      state[PREVIOUS] = now;
    }
  }
}
