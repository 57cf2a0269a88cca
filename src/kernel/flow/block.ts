/** Runs a flow graph that takes several samples at each step. */
import { times } from "../../math/arrays.js";
import { Evaluator } from "../../structure/analysis/signals.js";
import { quantise } from "../../structure/fixed-point/arithmetic.js";
import { coefficientsOf, type FlowGraph, shapeOf, valuesOfKind } from "../../structure/flow-graph.js";
import type { BlockRealisation } from "../../structure/forms/block.js";
import { type FixedLoop, fixedKernel } from "../fixed/compile.js";
import type { RoundoffMeter } from "../roundoff/meter.js";
import type { Counter } from "../runner.js";
import type { Kernel } from "../wasm/assemble.js";
import * as W from "../wasm/wat.js";
import { addressOf, type Planar, type Workspace } from "../wasm/workspace.js";
import { flowLocals, oneSample } from "./compile.js";
import { CLEARED_BELOW } from "./runner.js";

type FloatLoop = (steps: number, state: number, input: number, output: number, coefficients: number) => number;

/** State that has died away or overflowed is cleared at every step, which the host's block sizes cannot move. */
function floatKernel(flow: FlowGraph, precision: W.Precision): Kernel<{ run: FloatLoop }> {
  const [inputs, delays] = [valuesOfKind(flow, "input"), valuesOfKind(flow, "delay")];
  const operations = W.SCALAR[precision];
  const { load, store } = W.SCALAR.f64;
  const isDouble = precision === "f64";
  const read = (at: string, index: number): string => {
    const double = load(at, index * W.SAMPLE_BYTES);
    return isDouble ? double : `(f32.demote_f64 ${double})`;
  };
  const write = (at: string, index: number) => (value: string) =>
    store(at, isDouble ? value : `(f64.promote_f32 ${value})`, index * W.SAMPLE_BYTES);
  const size = delays.map((delay) => `(${precision}.abs ${W.get(`v${delay}`)})`).reduce(operations.add);
  const compared = (test: string, limit: number | string): string =>
    `(${precision}.${test} ${W.get("size")} (${precision}.const ${limit}))`;
  const hasOverflowed = `(i32.eqz ${compared("lt", "inf")})`;
  const source = (): string =>
    W.exported(
      "run",
      {
        params: ["steps", "state", "input", "output", "coefficients"],
        locals: { i32: ["overflows"], [precision]: ["size", ...flowLocals(flow)] },
        result: "i32",
      },
      ...delays.map((delay, index) => W.set(`v${delay}`, read("state", index))),
      W.whileLoop(
        W.get("steps"),
        oneSample(
          flow,
          operations,
          inputs.map((_, index) => read("input", index)),
          flow.outputs.map((_, index) => write("output", index)),
        ),
        W.set("size", size),
        `(if ${W.i32("or", hasOverflowed, compared("lt", CLEARED_BELOW[precision]))} (then`,
        W.advance("overflows", hasOverflowed),
        ...delays.map((delay) => W.set(`v${delay}`, operations.zero)),
        "))",
        W.advance("input", inputs.length * W.SAMPLE_BYTES),
        W.advance("output", flow.outputs.length * W.SAMPLE_BYTES),
        W.advance("steps", -1),
      ),
      ...delays.map((delay, index) => write("state", index)(W.get(`v${delay}`))),
      W.get("overflows"),
    );
  return { key: `block ${precision} ${shapeOf(flow)}`, source };
}

function loopFor(workspace: Workspace, { flow, program, arithmetic }: BlockRealisation): FixedLoop {
  if (program) return workspace.instance(fixedKernel(program)).run;
  const precision = arithmetic === "f32" ? "f32" : "f64";
  const gains = coefficientsOf(flow);
  const { address } = workspace.allocate((gains.length * W.VECTOR_BYTES) / W.SAMPLE_BYTES);
  const numbers = precision === "f32" ? workspace.singles : workspace.doubles;
  for (const [index, gain] of gains.entries()) {
    numbers[(address + index * W.VECTOR_BYTES) / numbers.BYTES_PER_ELEMENT] = gain;
  }
  const { run } = workspace.instance(floatKernel(flow, precision));
  return (steps, state, input, output) => run(steps, state, input, output, address);
}

export interface BlockSetting {
  workspace: Workspace;
  channels: number;
  capacity: number;
  overflows: Counter;
  roundoff: RoundoffMeter | undefined;
}

/** Gathers input into whole blocks, and hands out their outputs at an even pace. */
export class BlockRunner {
  readonly block: number;
  /** For each channel: its delays, the input that waits for its block to fill, and the output that waits its turn. */
  readonly delays: Planar;
  readonly waiting: Planar;
  readonly ready: Planar;
  /** How many inputs wait. The first block is all lead-in but for its last sample. */
  filled: number;
  readonly #realisation: BlockRealisation;
  readonly #setting: BlockSetting;
  readonly #decimate: number;
  readonly #run: FixedLoop;
  readonly #references: Evaluator[];
  /** A block of input, at the places of the graph's input values. */
  readonly #referenceInput: Float64Array;

  constructor(realisation: BlockRealisation, setting: BlockSetting) {
    const { flow } = realisation;
    const { workspace, channels, capacity } = setting;
    this.#realisation = realisation;
    this.#setting = setting;
    this.block = valuesOfKind(flow, "input").length;
    this.filled = this.block - 1;
    this.#decimate = this.block / flow.outputs.length;
    this.delays = workspace.planar(channels, valuesOfKind(flow, "delay").length);
    this.waiting = workspace.planar(channels, capacity + this.block);
    this.ready = workspace.planar(channels, capacity + 2 * this.block);
    this.#run = loopFor(workspace, realisation);
    this.#references = times(setting.roundoff ? channels : 0, () => new Evaluator(flow));
    this.#referenceInput = new Float64Array(flow.steps.length);
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    this.#run(0, this.delays.address, 0, 0);
  }

  /** How many outputs wait. */
  get queued(): number {
    return this.block / this.#decimate - 1 - Math.floor(this.filled / this.#decimate);
  }

  /** Gives how many frames it wrote. */
  process(input: Planar, output: Planar, frames: number): number {
    const { filled, queued, block } = this;
    const total = filled + frames;
    const steps = Math.floor(total / block);
    const written = Math.floor(total / this.#decimate) - Math.floor(filled / this.#decimate);
    this.filled = total - steps * block;
    for (let channel = 0; channel < input.channels.length; channel++) {
      const waiting = this.waiting.channels[channel];
      const ready = this.ready.channels[channel];
      const source = input.channels[channel];
      const target = output.channels[channel];
      for (let frame = 0; frame < frames; frame++) waiting[filled + frame] = source[frame];
      const state = addressOf(this.delays, channel);
      const from = addressOf(this.waiting, channel);
      this.#setting.overflows.count += this.#run(steps, state, from, addressOf(this.ready, channel, queued));
      if (this.#setting.roundoff) this.#measure(this.#setting.roundoff, channel, steps, queued);
      for (let frame = 0; frame < written; frame++) target[frame] = ready[frame];
      waiting.copyWithin(0, steps * block, total);
      ready.copyWithin(0, written, written + this.queued);
    }
    return written;
  }

  /** Sets one channel's delays. */
  load(channel: number, state: ArrayLike<number>): void {
    const { flow, program } = this.#realisation;
    const stored = valuesOfKind(flow, "delay").map((delay, place) => {
      const word = program?.words[delay];
      return word ? quantise(state[place], word.fraction, word.bits) : state[place];
    });
    this.delays.channels[channel].set(stored);
    this.#references[channel]?.next.set(stored);
  }

  #measure(meter: RoundoffMeter, channel: number, steps: number, first: number): void {
    const { outputs } = this.#realisation.flow;
    const reference = this.#references[channel];
    for (let step = 0; step < steps; step++) {
      this.#referenceInput.set(this.waiting.channels[channel].subarray(step * this.block, (step + 1) * this.block));
      const values = reference.run(0, reference.next, this.#referenceInput);
      for (const [index, value] of outputs.entries()) {
        const output = this.ready.channels[channel][first + step * outputs.length + index];
        meter.record(output, output - values[value]);
        meter.forecast?.record(this.#referenceInput[index], output, output - values[value]);
      }
    }
  }
}
