import { partOf } from "../../math/arrays.js";
import { steadyState } from "../../structure/analysis/state-space.js";
import { coefficientsOf, type FlowGraph, valuesOfKind } from "../../structure/flow-graph.js";
import type { Counter, FilterRunner, RunnerState } from "../runner.js";
import { type Precision, SAMPLE_BYTES, VECTOR_BYTES } from "../wasm/wat.js";
import { addressOf, type Planar, type Region, type Workspace } from "../wasm/workspace.js";
import { type BlockLoop, blockKernel } from "./compile.js";

/** Runs whole steps of a floating-point flow graph that takes several samples at each. */
export class FloatBlockRunner implements FilterRunner {
  readonly #flow: FlowGraph;
  readonly #channels: number;
  readonly #overflows: Counter;
  readonly #inputCount: number;
  readonly #delayCount: number;
  readonly #state: Region;
  readonly #coefficients: number;
  readonly #run: BlockLoop;

  constructor(workspace: Workspace, flow: FlowGraph, precision: Precision, channels: number, overflows: Counter) {
    const gains = coefficientsOf(flow);
    this.#flow = flow;
    this.#channels = channels;
    this.#overflows = overflows;
    this.#inputCount = valuesOfKind(flow, "input").length;
    this.#delayCount = valuesOfKind(flow, "delay").length;
    this.#state = workspace.allocate(channels * this.#delayCount);
    this.#coefficients = workspace.allocate((gains.length * VECTOR_BYTES) / SAMPLE_BYTES).address;
    const numbers = precision === "f32" ? workspace.singles : workspace.doubles;
    for (const [index, gain] of gains.entries()) {
      numbers[(this.#coefficients + index * VECTOR_BYTES) / numbers.BYTES_PER_ELEMENT] = gain;
    }
    this.#run = workspace.instance(blockKernel(flow, precision)).run;
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#run(0, this.#state.address, 0, 0, this.#coefficients);
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    for (let channel = 0; channel < this.#channels; channel++) {
      const state = this.#state.address + channel * this.#delayCount * SAMPLE_BYTES;
      const source = addressOf(input, channel, from * this.#inputCount);
      const target = addressOf(output, channel, from * this.#flow.outputs.length);
      this.#overflows.count += this.#run(to - from, state, source, target, this.#coefficients);
    }
  }

  settle(channel: number, level: number): void {
    partOf(this.#state.values, channel, this.#channels).set(steadyState([this.#flow]).map((value) => value * level));
  }

  snapshot(): RunnerState {
    return { memory: this.#state.values.slice(), position: Float64Array.of(0) };
  }

  restore({ memory }: RunnerState): void {
    this.#state.values.set(memory);
  }
}
