import * as z from "zod";
import { TaplineError } from "../check/error.js";
import type { Counter } from "../kernel/runner.js";
import { type Vectors, vectorsKernel } from "../kernel/wasm/vectors.js";
import { addressOf, type Planar } from "../kernel/wasm/workspace.js";
import type { NodeContext, Signal, StreamPosition } from "./node.js";

export const missingSchema = z
  .enum(["hold", "skip", "stop"])
  .default("hold")
  .describe("On a missing or infinite sample: repeat the last good one, pass the gap on, or stop with an error.");

export type MissingPolicy = z.output<typeof missingSchema>;

/** Keeps missing and infinite samples out of a node's state, by repeating the last good one. It counts them as `missing`. */
export class SampleHold {
  /** The last good sample of each channel, or 0 until one has come. A node must list this in its state. */
  readonly values: Float64Array;
  readonly #repaired: Planar;
  readonly #vectors: Vectors;
  readonly #missing: Counter;
  readonly #stream: StreamPosition;
  readonly #stops: boolean;

  constructor(context: NodeContext, policy: MissingPolicy = "hold", channels = context.channels) {
    this.values = new Float64Array(channels);
    this.#repaired = context.workspace.planar(channels, context.capacity);
    this.#vectors = context.workspace.instance(vectorsKernel);
    this.#missing = context.counter("missing");
    this.#stream = context.stream;
    this.#stops = policy === "stop";
  }

  /**
   * Gives the block with its gaps filled, or `input` itself if it has none. Frames from `end` on are padding, so they
   * are filled but not counted.
   */
  fill(input: Signal, frames: number, end = frames): Planar {
    const { channels } = input;
    let isWhole = end === frames;
    for (let channel = 0; isWhole && !input.isFinite && channel < channels.length; channel++) {
      isWhole = this.#vectors.allFinite(frames, addressOf(input, channel)) === 1;
    }
    if (!isWhole) return this.#repair(input, frames, end);
    for (let channel = 0; channel < channels.length; channel++) this.values[channel] = channels[channel][frames - 1];
    return input;
  }

  #repair({ channels }: Planar, frames: number, end: number): Planar {
    if (this.#stops) this.#stopAtFirstMissing(channels, end);
    let missing = 0;
    for (let channel = 0; channel < channels.length; channel++) {
      const samples = channels[channel];
      const repaired = this.#repaired.channels[channel];
      let held = this.values[channel];
      for (let frame = 0; frame < end; frame++) {
        if (Number.isFinite(samples[frame])) held = samples[frame];
        else missing++;
        repaired[frame] = held;
      }
      for (let frame = end; frame < frames; frame++) repaired[frame] = held;
      this.values[channel] = held;
    }
    this.#missing.count += missing;
    return this.#repaired;
  }

  #stopAtFirstMissing(channels: readonly Float64Array[], frames: number): void {
    for (let frame = 0; frame < frames; frame++) {
      for (let channel = 0; channel < channels.length; channel++) {
        const sample = channels[channel][frame];
        if (Number.isFinite(sample)) continue;
        this.#missing.count++;
        throw new TaplineError(
          `the sample at index ${this.#stream.frame + frame} of channel ${channel} is ${sample}. ` +
            "Repair the input, or set missing to hold or skip.",
        );
      }
    }
  }
}
