import * as z from "zod";
import type { NodeContext, Ports, Processor } from "../../src/graph/node.js";
import { type ChannelState, joinParts, loadParts, partsFit } from "../../src/kernel/buffers/channel-state.js";
import { times } from "../../src/math/arrays.js";

/** One channel of a smoother over the last few samples. NaN is a gap. */
export interface WindowChannel {
  readonly state: ChannelState;
  run(input: Float64Array, output: Float64Array, frames: number): void;
}

/** Runs a `WindowChannel` on each channel. The stream's end is a gap, so the windows shrink there as at its start. */
export function windowProcessor(context: NodeContext, window: number, latency: number, create: () => WindowChannel) {
  const channels = times(context.channels, create);
  const states = channels.map(({ state }) => state);
  const gap = new Float64Array(context.capacity).fill(Number.NaN);
  const missing = context.counter("missing");
  return {
    latency,
    process(inputs: Ports<"in">, { out }: Ports<"out">, frames: number) {
      for (let channel = 0; channel < channels.length; channel++) {
        const samples = inputs.in.channels[channel];
        if (!inputs.in.isFinite) missing.count += countMissing(samples, frames);
        channels[channel].run(samples, out.channels[channel], frames);
      }
    },
    flush({ out }: Ports<"out">, frames: number) {
      for (let channel = 0; channel < channels.length; channel++)
        channels[channel].run(gap, out.channels[channel], frames);
    },
    snapshot: () => joinParts(states),
    restore: (state) => loadParts(states, state),
    update({ state }) {
      if (!partsFit(states, state)) return window;
      loadParts(states, state);
      return 0;
    },
  } satisfies Processor;
}

export function countMissing(samples: Float64Array, frames: number): number {
  let count = 0;
  for (let frame = 0; frame < frames; frame++) if (!Number.isFinite(samples[frame])) count++;
  return count;
}

export const windowSchema = z
  .int()
  .min(1)
  .max(2 ** 20)
  .meta({ description: "How many samples it looks at.", unit: "samples" });

export const causalSchema = z
  .boolean()
  .default(false)
  .describe("Credits each result to the window's newest sample, with no latency, instead of its middle one.");

export const latencyOfWindow = (window: number, causal: boolean): number => (causal ? 0 : (window - 1) >> 1);
