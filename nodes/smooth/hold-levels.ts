import type { Signal } from "../../src/graph/node.js";

/**
 * The `flush` of a node with no latency: each channel keeps its last level. Having a `flush` is what keeps the zeros that
 * latency upstream gives before the first real sample out of the node's state.
 */
export function holdLevels(levels: Float64Array, out: Signal, frames: number): void {
  for (const [channel, samples] of out.channels.entries()) samples.fill(levels[channel], 0, frames);
}
