import type { Graph, Outputs } from "../../graph/graph.js";
import type { Block } from "../../io/recording.js";
import { bindOutputs, type InputBinding, type OutputBinding } from "../bind.js";

/** One stream of a recording on its way through a graph. Its results line up with its input unless told not to. */
export class Lane {
  readonly outputs: OutputBinding;
  readonly #aligns: boolean;
  #leadIn: number;

  constructor(
    readonly graph: Graph,
    readonly inputs: InputBinding,
    { outputs, align = true }: { outputs?: readonly string[]; align?: boolean },
    readonly group: string | undefined,
  ) {
    this.outputs = bindOutputs(graph, outputs);
    this.#aligns = align;
    this.#leadIn = align ? this.outputs.latency : 0;
  }

  process({ channels, time }: Block): Block {
    return this.#trimmed(this.graph.process(this.inputs.split(channels), { time, frames: channels[0].length }));
  }

  flush(): Block | undefined {
    return this.#aligns ? this.#trimmed(this.graph.flush()) : undefined;
  }

  #trimmed(results: Outputs): Block {
    const channels = this.outputs.join(results);
    const skipped = Math.min(this.#leadIn, channels[0].length);
    this.#leadIn -= skipped;
    return {
      channels: skipped === 0 ? channels : channels.map((samples) => samples.subarray(skipped)),
      time: this.graph.timeOf(this.outputs.first)?.subarray(skipped),
      group: this.group,
    };
  }
}
