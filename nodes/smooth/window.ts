import * as z from "zod";
import type { NodeContext, NodeState, Ports, Processor } from "../../src/graph/node.js";
import { type ChannelState, joinParts, loadParts, partsFit } from "../../src/kernel/buffers/channel-state.js";
import type { Planar } from "../../src/kernel/wasm/workspace.js";
import { times } from "../../src/math/arrays.js";
import { MissingCounter } from "./missing-counter.js";

/** One channel of a smoother over the last few samples. NaN is a gap. */
export interface WindowChannel {
  /** The arrays that it works in. Or a copy of its state, if it has `load`. */
  readonly state: ChannelState;
  load?(state: ChannelState): void;
  run(input: Planar, output: Planar, channel: number, frames: number): void;
}

/** Runs a `WindowChannel` on each channel. The stream's end is a gap, so the windows shrink there as at its start. */
export function windowProcessor(context: NodeContext, window: number, latency: number, create: () => WindowChannel) {
  const channels = times(context.channels, create);
  const states = () => channels.map(({ state }) => state);
  const missing = new MissingCounter(context);
  const restore = (saved: NodeState): void => {
    const parts = states();
    loadParts(parts, saved);
    for (const [index, channel] of channels.entries()) channel.load?.(parts[index]);
  };
  return {
    latency,
    process(inputs: Ports<"in">, { out }: Ports<"out">, frames: number) {
      missing.count(inputs.in, frames);
      for (let channel = 0; channel < channels.length; channel++)
        channels[channel].run(inputs.in, out, channel, frames);
    },
    flush({ out }: Ports<"out">, frames: number) {
      for (let channel = 0; channel < channels.length; channel++) {
        out.channels[channel].fill(Number.NaN, 0, frames);
        channels[channel].run(out, out, channel, frames);
      }
    },
    snapshot: () => joinParts(states()),
    restore,
    update({ state }) {
      if (!partsFit(states(), state)) return window;
      restore(state);
      return 0;
    },
  } satisfies Processor;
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
