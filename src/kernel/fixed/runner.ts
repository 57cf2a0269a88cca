import { steadyState } from "../../structure/analysis/state-space.js";
import { quantise } from "../../structure/fixed-point/arithmetic.js";
import type { FixedProgram } from "../../structure/fixed-point/fixed-program.js";
import type { Word } from "../../structure/fixed-point/scaling.js";
import { valuesOfKind } from "../../structure/flow-graph.js";
import type { Counter, FilterRunner, RunnerState } from "../runner.js";
import { SAMPLE_BYTES } from "../wasm/wat.js";
import { addressOf, type Planar, type Region, type Workspace } from "../wasm/workspace.js";
import { type FixedLoop, fixedKernel } from "./compile.js";

/** Runs a flow graph bit-true in fixed point. */
export class FixedRunner implements FilterRunner {
  readonly #program: FixedProgram;
  readonly #channels: number;
  readonly #overflows: Counter;
  readonly #run: FixedLoop;
  /** How many samples one step reads, and how many it writes. */
  readonly #inputCount: number;
  readonly #outputCount: number;
  /** The word of each delay. */
  readonly #words: Word[];
  readonly #state: Region;
  #steadyState: number[] | undefined;

  constructor(workspace: Workspace, program: FixedProgram, channels: number, overflows: Counter) {
    this.#program = program;
    this.#channels = channels;
    this.#overflows = overflows;
    this.#inputCount = valuesOfKind(program.flow, "input").length;
    this.#outputCount = program.flow.outputs.length;
    this.#words = valuesOfKind(program.flow, "delay").map((delay) => program.words[delay]);
    this.#state = workspace.allocate(channels * this.#words.length);
    this.#run = workspace.instance(fixedKernel(program)).run;
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#run(0, this.#state.address, 0, 0);
  }

  process(input: Planar, output: Planar, from: number, to: number): void {
    for (let channel = 0; channel < this.#channels; channel++) {
      const state = this.#state.address + channel * this.#words.length * SAMPLE_BYTES;
      const source = addressOf(input, channel, from * this.#inputCount);
      const target = addressOf(output, channel, from * this.#outputCount);
      this.#overflows.count += this.#run(to - from, state, source, target);
    }
  }

  settle(channel: number, level: number): void {
    this.#steadyState ??= steadyState([this.#program.flow]);
    for (const [place, value] of this.#steadyState.entries()) {
      this.#store(channel * this.#words.length + place, value * level);
    }
  }

  snapshot(): RunnerState {
    return { memory: this.#state.values.slice(), position: Float64Array.of(0) };
  }

  restore({ memory }: RunnerState): void {
    for (const [cell, value] of memory.entries()) this.#store(cell, value);
  }

  #store(cell: number, value: number): void {
    const { fraction, bits } = this.#words[cell % this.#words.length];
    this.#state.values[cell] = quantise(value, fraction, bits);
  }
}
