import type { Graph, Outputs } from "../graph/graph.js";
import type { ProcessOptions, Samples } from "../graph/run/input-reader.js";
import type { Block } from "../io/recording.js";
import { bindOutputs, type InputBinding, type OutputBinding } from "./bind.js";

export interface GraphStreamOptions {
  /** Which of the graph's outputs to give, side by side. Default: all. */
  outputs?: readonly string[];
  /** False keeps the latency in the output, and does not flush. */
  align?: boolean;
}

/** Drops the frames that a graph's latency gives before the first real one. */
export class LatencyTrimmer {
  #left: number;

  /** `passed` frames have gone by already. */
  constructor(latency: number, passed = 0) {
    this.#left = Math.max(0, latency - passed);
  }

  trim(block: Block): Block {
    const skipped = Math.min(this.#left, block.channels[0].length);
    if (skipped === 0) return block;
    this.#left -= skipped;
    const channels = block.channels.map((samples) => samples.subarray(skipped));
    return { ...block, channels, time: block.time?.subarray(skipped) };
  }
}

/** One stream on its way through a graph. Every host uses it, so that all give the same samples. */
export class GraphStream {
  readonly outputs: OutputBinding;
  readonly #aligns: boolean;
  readonly #leadIn: LatencyTrimmer;

  /** The graph may have been restored in mid-stream. */
  constructor(
    readonly graph: Graph,
    readonly inputs: InputBinding,
    { outputs, align = true }: GraphStreamOptions,
    readonly group?: string,
  ) {
    this.outputs = bindOutputs(graph, outputs);
    this.#aligns = align;
    const { latency, ratio = 1 } = this.outputs;
    this.#leadIn =
      align && latency > 0
        ? new LatencyTrimmer(latency, Math.ceil(graph.stats().frames * ratio))
        : new LatencyTrimmer(0);
  }

  process({ channels, time }: { channels: readonly Samples[]; time?: ProcessOptions["time"] }): Block {
    return this.#trimmed(this.graph.process(this.inputs.split(channels), { time, frames: channels[0].length }));
  }

  flush(): Block | undefined {
    return this.#aligns ? this.#trimmed(this.graph.flush()) : undefined;
  }

  #trimmed(results: Outputs): Block {
    const { outputs, graph, group } = this;
    return this.#leadIn.trim({ channels: outputs.join(results), time: graph.timeOf(outputs.first), group });
  }
}
