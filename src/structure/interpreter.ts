import { DoubleDoubleSum } from "../math/double-double.js";
import type { FloatFormat } from "./fixed-point/arithmetic.js";
import { type FlowGraph, feedsOf, valuesOfKind } from "./flow-graph.js";

/**
 * Runs a flow graph in JavaScript, one step at a time, with its coefficients as they are. This defines what a flow
 * graph does: the kernels must match it bit for bit, the analyses read every value from it, and in a higher precision
 * it is the reference for round-off.
 */
export class Interpreter {
  /** What the next step reads: one sample for each input of the graph, in their order. */
  readonly inputs: Float64Array;
  /** Every value of the last step. */
  readonly values: Float64Array;
  readonly #precision: FloatFormat | "double-double";
  /** The values that are inputs, outputs, delays, what the delays are fed, and sums, each in their order. */
  readonly #inputValues: Int32Array;
  readonly #outputs: Int32Array;
  readonly #delays: Int32Array;
  readonly #feeds: Int32Array;
  readonly #sums: Int32Array;
  /** The terms of all sums end to end, which is quicker to walk than the graph, and where those of each sum end. */
  readonly #gains: Float64Array;
  readonly #sources: Int32Array;
  readonly #ends: Int32Array;
  /** What the delays hold for the next step. */
  readonly #state: Float64Array;
  /** In double-double, each number is its entry in `values` or `#state` plus its entry here. */
  readonly #lowValues: Float64Array;
  readonly #lowState: Float64Array;
  readonly #total = new DoubleDoubleSum();

  constructor(flow: FlowGraph, precision: FloatFormat | "double-double" = "f64") {
    const sums = flow.steps.filter((step) => step.kind === "sum");
    const terms = sums.flatMap((sum) => sum.terms);
    let end = 0;
    this.#precision = precision;
    this.#inputValues = Int32Array.from(valuesOfKind(flow, "input"));
    this.#outputs = Int32Array.from(flow.outputs);
    this.#delays = Int32Array.from(valuesOfKind(flow, "delay"));
    this.#feeds = Int32Array.from(feedsOf(flow));
    this.#sums = Int32Array.from(valuesOfKind(flow, "sum"));
    this.#gains = Float64Array.from(terms, ({ gain }) => gain);
    this.#sources = Int32Array.from(terms, ({ source }) => source);
    this.#ends = Int32Array.from(sums, (sum) => {
      end += sum.terms.length;
      return end;
    });
    this.inputs = new Float64Array(this.#inputValues.length);
    this.values = new Float64Array(flow.steps.length);
    this.#lowValues = new Float64Array(flow.steps.length);
    this.#state = new Float64Array(this.#delays.length);
    this.#lowState = new Float64Array(this.#delays.length);
  }

  /** Sets the delays. */
  load(state: ArrayLike<number>): void {
    this.#state.set(state);
    this.#lowState.fill(0);
  }

  /** Takes one step, and returns `values`. In f64 and f32, each sum has its entry of `disturbances` added to it. */
  step(disturbances?: Float64Array): Float64Array {
    const { inputs, values } = this;
    const state = this.#state;
    const delays = this.#delays;
    const feeds = this.#feeds;
    const isSingle = this.#precision === "f32";
    for (let index = 0; index < inputs.length; index++) {
      values[this.#inputValues[index]] = isSingle ? Math.fround(inputs[index]) : inputs[index];
    }
    for (let index = 0; index < delays.length; index++) values[delays[index]] = state[index];
    if (this.#precision === "double-double") this.#sumInDoubleDouble();
    else this.#sumInFloat(isSingle, disturbances);
    for (let index = 0; index < feeds.length; index++) state[index] = values[feeds[index]];
    return values;
  }

  /** How far `sample` lies above output number `output` of the last step. */
  errorOf(output: number, sample: number): number {
    const value = this.#outputs[output];
    return sample - this.values[value] - this.#lowValues[value];
  }

  #sumInFloat(isSingle: boolean, disturbances: Float64Array | undefined): void {
    const { values } = this;
    const sums = this.#sums;
    const gains = this.#gains;
    const sources = this.#sources;
    for (let sum = 0, term = 0; sum < sums.length; sum++) {
      // −0 + x is x for every x, where 0 + x would lose the sign of a zero that a kernel keeps.
      let total = disturbances ? disturbances[sums[sum]] : -0;
      for (const end = this.#ends[sum]; term < end; term++) {
        const product = gains[term] * values[sources[term]];
        total = isSingle ? Math.fround(total + Math.fround(product)) : total + product;
      }
      values[sums[sum]] = total;
    }
  }

  #sumInDoubleDouble(): void {
    const { values } = this;
    const sums = this.#sums;
    const gains = this.#gains;
    const sources = this.#sources;
    const low = this.#lowValues;
    const total = this.#total;
    for (let index = 0; index < this.#delays.length; index++) low[this.#delays[index]] = this.#lowState[index];
    for (let sum = 0, term = 0; sum < sums.length; sum++) {
      total.clear();
      for (const end = this.#ends[sum]; term < end; term++)
        total.add(gains[term], values[sources[term]], low[sources[term]]);
      values[sums[sum]] = total.high;
      low[sums[sum]] = total.low;
    }
    for (let index = 0; index < this.#feeds.length; index++) this.#lowState[index] = low[this.#feeds[index]];
  }
}
