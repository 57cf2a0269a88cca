/** The two forms of a variable filter at work. Each reads its input from a history that already holds the block. */
import { horner, normalisedCutoff, type VariableAllpass, type VariableFir } from "../../src/design/variable/schema.js";
import type { NodeContext } from "../../src/graph/node.js";
import type { History } from "../../src/kernel/buffers/history.js";
import { DirectConvolution } from "../../src/kernel/fir/direct.js";
import type { Region, Workspace } from "../../src/kernel/wasm/workspace.js";
import { concatenate, times } from "../../src/math/arrays.js";
import { SUBNORMAL_GUARD } from "../../src/math/scalar.js";
import type { Knob } from "./control.js";

export interface Engine {
  /** How many past inputs it reads. */
  readonly reach: number;
  /** Past outputs, for each channel in turn with the oldest first. */
  readonly feedback: Float64Array;
  run(channel: number, input: History, output: Float64Array, frames: number): void;
}

/**
 * The Farrow structure: y = Σ cⁱ·dʲ·(hᵢⱼ ∗ x) by Horner's rule, for fixed sub-filters h, the cut-off c scaled to ±1,
 * and the delay d. A setting that has no control input is folded into the taps.
 */
export class ParallelFir implements Engine {
  readonly reach: number;
  readonly feedback = new Float64Array(0);
  readonly #workspace: Workspace;
  /** By power of the cut-off, and then of the delay. */
  readonly #subfilters: DirectConvolution[][];
  readonly #term: Region;
  readonly #inner: Region;
  readonly #scaledCutoffs: Float64Array;

  constructor(
    { workspace, capacity }: NodeContext,
    readonly design: VariableFir,
    readonly cutoff: Knob,
    readonly delay: Knob,
  ) {
    const rows = design.subfilters.map((byDelay) => (typeof delay === "number" ? [horner(byDelay, delay)] : byDelay));
    const column = (power: number): number[][] => rows.map((row) => row[power]);
    const folded =
      typeof cutoff === "number"
        ? [times(rows[0].length, (power) => horner(column(power), normalisedCutoff(design, cutoff)))]
        : rows;
    this.reach = rows[0][0].length - 1;
    this.#workspace = workspace;
    this.#subfilters = folded.map((row) => row.map((taps) => new DirectConvolution(workspace, taps, "f64")));
    this.#term = workspace.allocate(capacity);
    this.#inner = workspace.allocate(capacity);
    this.#scaledCutoffs = new Float64Array(capacity);
  }

  run(channel: number, input: History, output: Float64Array, frames: number): void {
    const { doubles } = this.#workspace;
    const samples = input.addressOfLast(frames + this.reach);
    const scaledCutoffs = this.#normalisedCutoffs(channel, frames);
    const inner = this.#inner.address >> 3;
    output.fill(0, 0, frames);
    for (let power = this.#subfilters.length - 1; power >= 0; power--) {
      this.#sumOverDelay(this.#subfilters[power], channel, samples, frames);
      for (let frame = 0; frame < frames; frame++)
        output[frame] = output[frame] * scaledCutoffs[frame] + doubles[inner + frame];
    }
  }

  #sumOverDelay(row: readonly DirectConvolution[], channel: number, samples: number, frames: number): void {
    row[row.length - 1].run(frames, this.#inner.address, samples);
    if (typeof this.delay === "number") return;
    const { doubles } = this.#workspace;
    const delays = this.delay.for(channel);
    const inner = this.#inner.address >> 3;
    const term = this.#term.address >> 3;
    for (let power = row.length - 2; power >= 0; power--) {
      row[power].run(frames, this.#term.address, samples);
      for (let frame = 0; frame < frames; frame++)
        doubles[inner + frame] = doubles[inner + frame] * delays[frame] + doubles[term + frame];
    }
  }

  #normalisedCutoffs(channel: number, frames: number): Float64Array {
    const low = this.design.cutoff[0];
    const high = this.design.cutoff[1];
    if (typeof this.cutoff === "number" || low === high) return this.#scaledCutoffs;
    const cutoffs = this.cutoff.for(channel);
    for (let frame = 0; frame < frames; frame++)
      this.#scaledCutoffs[frame] = (2 * cutoffs[frame] - low - high) / (high - low);
    return this.#scaledCutoffs;
  }
}

/**
 * A variable all-pass in direct form I. Its state is only past samples, so a moving delay disturbs it far less than it
 * would the other forms.
 */
export class MovingAllpass implements Engine {
  readonly reach: number;
  readonly feedback: Float64Array;
  readonly #workspace: Workspace;
  /** One row for each power of the delay, the highest first. A fixed delay is folded into one row. */
  readonly #rows: Float64Array;
  readonly #outputs: Float64Array;
  readonly #differences: Float64Array;
  readonly #fixedDelays: Float64Array;

  constructor(
    { workspace, channels, capacity }: NodeContext,
    { coefficients }: VariableAllpass,
    readonly delay: Knob,
  ) {
    const isFixed = typeof delay === "number";
    this.reach = coefficients[0].length;
    this.feedback = new Float64Array(channels * this.reach);
    this.#workspace = workspace;
    this.#rows = concatenate(isFixed ? [horner(coefficients, delay)] : coefficients.toReversed());
    this.#outputs = new Float64Array(this.reach + capacity);
    this.#differences = new Float64Array(this.reach);
    this.#fixedDelays = new Float64Array(capacity).fill(isFixed ? delay : 0);
  }

  /**
   * y[n] = x[n − N] + Σ aₖ·(x[n − N + k] − y[n − k]), where each aₖ is a polynomial in the delay with no constant term.
   */
  run(channel: number, input: History, output: Float64Array, frames: number): void {
    const { reach: order, feedback } = this;
    const { doubles } = this.#workspace;
    const rows = this.#rows;
    const outputs = this.#outputs;
    const differences = this.#differences;
    const delays = typeof this.delay === "number" ? this.#fixedDelays : this.delay.for(channel);
    const oldest = input.addressOfLast(frames + order) >> 3;
    for (let age = 0; age < order; age++) outputs[age] = feedback[channel * order + age];
    for (let frame = 0; frame < frames; frame++) {
      for (let k = 0; k < order; k++) differences[k] = doubles[oldest + frame + k + 1] - outputs[frame + order - 1 - k];
      let total = 0;
      for (let start = 0; start < rows.length; start += order) {
        let product = 0;
        for (let k = 0; k < order; k++) product += rows[start + k] * differences[k];
        total = (total + product) * delays[frame];
      }
      total += doubles[oldest + frame];
      output[frame] = Math.abs(total) < SUBNORMAL_GUARD ? 0 : total;
      outputs[frame + order] = output[frame];
    }
    for (let age = 0; age < order; age++) feedback[channel * order + age] = outputs[frames + age];
  }
}
