import { refuse } from "../../src/check/error.js";
import { SampleHold } from "../../src/graph/missing.js";
import type { NodeContext, Signal } from "../../src/graph/node.js";
import type { Counter } from "../../src/kernel/runner.js";
import { times } from "../../src/math/arrays.js";

/** A control input, added to its parameter and kept within the design's range. Clamped values are counted as `limited`. */
export class Control {
  readonly sampleHold: SampleHold;
  readonly #values: Float64Array[];
  readonly #limited: Counter;

  constructor(
    context: NodeContext,
    port: string,
    readonly offset: number,
    readonly range: readonly number[],
  ) {
    const { channels } = context.inputs[port];
    if (channels !== 1 && channels !== context.channels) {
      refuse(["from", port], `it has ${channels} channels. Give 1, or ${context.channels} as the input has.`);
    }
    this.sampleHold = new SampleHold(context, "hold", channels);
    this.#values = times(channels, () => new Float64Array(context.capacity));
    this.#limited = context.counter("limited");
  }

  read(signal: Signal, frames: number): void {
    const { channels } = this.sampleHold.fill(signal, frames);
    const low = this.range[0];
    const high = this.range[1];
    for (let channel = 0; channel < this.#values.length; channel++) {
      const given = channels[channel];
      const values = this.#values[channel];
      for (let frame = 0; frame < frames; frame++) {
        const asked = this.offset + given[frame];
        values[frame] = Math.min(high, Math.max(low, asked));
        if (values[frame] !== asked) this.#limited.count++;
      }
    }
  }

  /** The values last read, for one channel of the signal. */
  for(channel: number): Float64Array {
    return this.#values[channel % this.#values.length];
  }
}

/** A setting that is fixed, or the control that moves it. */
export type Knob = number | Control;
