import { DoubleDoubleSum } from "../../math/double-double.js";
import { type FlowGraph, feedsOf, type Term, valuesOfKind } from "../../structure/flow-graph.js";
import type { Precision } from "../wasm/wat.js";

/**
 * Runs a flow graph one sample at a time. This defines what a flow graph does: the kernels must match it bit for bit,
 * and in a higher precision it is the reference for round-off. The coefficients are used as they are.
 */
export class Interpreter {
  readonly #flow: FlowGraph;
  readonly #precision: Precision | "double-double";
  readonly #input: number;
  readonly #delays: number[];
  readonly #feeds: number[];
  readonly #wide = new DoubleDoubleSum();
  /** Each value is `high + low`. Only double-double uses `low`. */
  readonly #high: Float64Array;
  readonly #low: Float64Array;
  readonly #pending: Float64Array;
  /** What the last output had beyond the number that `step` returned. */
  remainder = 0;

  constructor(flow: FlowGraph, precision: Precision | "double-double") {
    this.#flow = flow;
    this.#precision = precision;
    this.#input = valuesOfKind(flow, "input")[0];
    this.#delays = valuesOfKind(flow, "delay");
    this.#feeds = feedsOf(flow);
    this.#high = new Float64Array(flow.steps.length);
    this.#low = new Float64Array(flow.steps.length);
    this.#pending = new Float64Array(2 * this.#delays.length);
  }

  /** Sets the delays. */
  load(state: ArrayLike<number>): void {
    this.#low.fill(0);
    for (const [place, delay] of this.#delays.entries()) this.#high[delay] = state[place];
  }

  step(sample: number): number {
    const { steps, outputs } = this.#flow;
    this.#high[this.#input] = this.#round(sample);
    for (let value = 0; value < steps.length; value++) {
      const step = steps[value];
      if (step.kind !== "sum") continue;
      if (this.#precision === "double-double") this.#sumWide(value, step.terms);
      else this.#sumRounded(value, step.terms);
    }
    const output = this.#high[outputs[0]];
    this.remainder = this.#low[outputs[0]];
    this.#shiftDelays();
    return output;
  }

  #round(value: number): number {
    return this.#precision === "f32" ? Math.fround(value) : value;
  }

  #sumRounded(value: number, terms: readonly Term[]): void {
    let total = this.#round(terms[0].gain * this.#high[terms[0].source]);
    for (let index = 1; index < terms.length; index++) {
      total = this.#round(total + this.#round(terms[index].gain * this.#high[terms[index].source]));
    }
    this.#high[value] = total;
  }

  #sumWide(value: number, terms: readonly Term[]): void {
    const total = this.#wide;
    total.clear();
    for (let index = 0; index < terms.length; index++) {
      const term = terms[index];
      total.add(term.gain, this.#high[term.source], this.#low[term.source]);
    }
    this.#high[value] = total.high;
    this.#low[value] = total.low;
  }

  #shiftDelays(): void {
    for (let place = 0; place < this.#feeds.length; place++) {
      this.#pending[2 * place] = this.#high[this.#feeds[place]];
      this.#pending[2 * place + 1] = this.#low[this.#feeds[place]];
    }
    for (let place = 0; place < this.#delays.length; place++) {
      this.#high[this.#delays[place]] = this.#pending[2 * place];
      this.#low[this.#delays[place]] = this.#pending[2 * place + 1];
    }
  }
}
