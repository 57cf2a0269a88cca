import { DoubleDoubleSum } from "../math/double-double.js";
import type { FloatFormat } from "./fixed-point/arithmetic.js";
import { type FlowGraph, feedsOf, type Value, valuesOfKind } from "./flow-graph.js";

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
  readonly #flow: FlowGraph;
  readonly #precision: FloatFormat | "double-double";
  readonly #inputValues: Value[];
  readonly #delays: Value[];
  readonly #feeds: Value[];
  /** What the delays hold for the next step. */
  readonly #state: Float64Array;
  /** In double-double, each number is its entry in `values` or `#state` plus its entry here. */
  readonly #lowValues: Float64Array;
  readonly #lowState: Float64Array;
  readonly #sum = new DoubleDoubleSum();

  constructor(flow: FlowGraph, precision: FloatFormat | "double-double" = "f64") {
    this.#flow = flow;
    this.#precision = precision;
    this.#inputValues = valuesOfKind(flow, "input");
    this.#delays = valuesOfKind(flow, "delay");
    this.#feeds = feedsOf(flow);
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

  /** Takes one step, and returns `values`. In f64, each sum has its entry of `disturbances` added to it. */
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
    if (this.#precision === "f64") this.#sumInF64(disturbances);
    else if (isSingle) this.#sumInF32();
    else this.#sumInDoubleDouble();
    for (let index = 0; index < feeds.length; index++) state[index] = values[feeds[index]];
    return values;
  }

  /** How far `sample` lies above output number `output` of the last step. */
  errorOf(output: number, sample: number): number {
    const value = this.#flow.outputs[output];
    return sample - this.values[value] - this.#lowValues[value];
  }

  #sumInF64(disturbances: Float64Array | undefined): void {
    const { values } = this;
    const { steps } = this.#flow;
    for (let value = 0; value < steps.length; value++) {
      const step = steps[value];
      if (step.kind !== "sum") continue;
      const { terms } = step;
      // −0 + x is x for every x, where 0 + x would lose the sign of a zero that a kernel keeps.
      let total = disturbances ? disturbances[value] : -0;
      for (let index = 0; index < terms.length; index++) total += terms[index].gain * values[terms[index].source];
      values[value] = total;
    }
  }

  #sumInF32(): void {
    const { values } = this;
    for (const [value, step] of this.#flow.steps.entries()) {
      if (step.kind !== "sum") continue;
      let total = -0;
      for (const { gain, source } of step.terms) total = Math.fround(total + Math.fround(gain * values[source]));
      values[value] = total;
    }
  }

  #sumInDoubleDouble(): void {
    const { values } = this;
    const { steps } = this.#flow;
    const low = this.#lowValues;
    const total = this.#sum;
    for (let index = 0; index < this.#delays.length; index++) low[this.#delays[index]] = this.#lowState[index];
    for (let value = 0; value < steps.length; value++) {
      const step = steps[value];
      if (step.kind !== "sum") continue;
      total.clear();
      for (let index = 0; index < step.terms.length; index++) {
        const { gain, source } = step.terms[index];
        total.add(gain, values[source], low[source]);
      }
      values[value] = total.high;
      low[value] = total.low;
    }
    for (let index = 0; index < this.#feeds.length; index++) this.#lowState[index] = low[this.#feeds[index]];
  }
}
