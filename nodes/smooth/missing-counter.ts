import type { NodeContext, Signal } from "../../src/graph/node.js";
import type { Counter } from "../../src/kernel/runner.js";
import { type Vectors, vectorsKernel } from "../../src/kernel/wasm/vectors.js";
import { addressOf } from "../../src/kernel/wasm/workspace.js";

/** Counts a node's missing and infinite input samples, as its statistic `missing`. */
export class MissingCounter {
  readonly total: Counter;
  readonly #vectors: Vectors;

  constructor(context: NodeContext) {
    this.total = context.counter("missing");
    this.#vectors = context.workspace.instance(vectorsKernel);
  }

  count(input: Signal, frames: number): void {
    for (let channel = 0; !input.isFinite && channel < input.channels.length; channel++) {
      if (this.#vectors.allFinite(frames, addressOf(input, channel))) continue;
      const samples = input.channels[channel];
      for (let frame = 0; frame < frames; frame++) if (!Number.isFinite(samples[frame])) this.total.count++;
    }
  }
}
