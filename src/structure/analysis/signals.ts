/** What every value of a flow graph does in response to its input: its power, its peak and its frequency response. */

import { times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { gramianFactor, squarings } from "../../math/linalg/lyapunov.js";
import { type FlowGraph, feedsOf, valuesOfKind } from "../flow-graph.js";
import { causalOrder, recursions, type StateSpace, stateSpace } from "./state-space.js";

/** Works out every value of one sample from the input and the delays. */
export class Evaluator {
  readonly values: Float64Array;
  /** What the delays hold after the last sample. */
  readonly next: Float64Array;
  readonly #flow: FlowGraph;
  readonly #feeds: number[];

  constructor(flow: FlowGraph) {
    this.#flow = flow;
    this.#feeds = feedsOf(flow);
    this.values = new Float64Array(flow.steps.length);
    this.next = new Float64Array(this.#feeds.length);
  }

  /** Each sum and input has its entry of `disturbances` added. */
  run(input: number, state: ArrayLike<number> = this.next, disturbances?: Float64Array): Float64Array {
    const { values } = this;
    const { steps } = this.#flow;
    for (let value = 0, place = 0; value < steps.length; value++) {
      const step = steps[value];
      let total = disturbances ? disturbances[value] : 0;
      if (step.kind === "sum") for (const term of step.terms) total += term.gain * values[term.source];
      else total = step.kind === "input" ? total + input : state[place++];
      values[value] = total;
    }
    for (let place = 0; place < this.#feeds.length; place++) this.next[place] = values[this.#feeds[place]];
    return values;
  }
}

const hasFeedback = (flow: FlowGraph): boolean => recursions(flow).length > 0;

export const isStableFlow = (flow: FlowGraph): boolean =>
  !hasFeedback(flow) || squarings(stateSpace(flow).A) !== undefined;

type Visit = (values: Float64Array) => void;

function eachImpulseSample(flow: FlowGraph, length: number, visit: Visit): void {
  const evaluator = new Evaluator(flow);
  for (let sample = 0; sample < length; sample++) visit(evaluator.run(+(sample === 0)));
}

const finiteLength = (flow: FlowGraph): number => valuesOfKind(flow, "delay").length + 1;

/**
 * Visits uncorrelated parts of the response to white noise of unit power: the squares of any linear mix of values add up,
 * over the visits, to its power. The graph must be stable.
 */
export function eachComponent(flow: FlowGraph, visit: Visit): void {
  if (!hasFeedback(flow)) {
    eachImpulseSample(flow, finiteLength(flow), visit);
    return;
  }
  const { A, B } = stateSpace(flow);
  const factor = gramianFactor(squarings(A) ?? [], B);
  const evaluator = new Evaluator(flow);
  const silence = new Float64Array(A.rows);
  for (const input of valuesOfKind(flow, "input")) {
    visit(
      evaluator.run(
        0,
        silence,
        Float64Array.from(flow.steps, (_, value) => +(value === input)),
      ),
    );
  }
  for (let column = 0; column < factor.columns; column++) visit(evaluator.run(0, factor.getColumn(column)));
}

/** The power of each value for white input of unit power. */
export function powers(flow: FlowGraph): Float64Array {
  const totals = new Float64Array(flow.steps.length);
  eachComponent(flow, (values) => {
    for (let value = 0; value < values.length; value++) totals[value] += values[value] ** 2;
  });
  return totals;
}

/** The most that each value can reach for any input within ±1, from `length` samples of the impulse response. */
export function absoluteSums(flow: FlowGraph, length: number): Float64Array {
  const totals = new Float64Array(flow.steps.length);
  eachImpulseSample(flow, length + finiteLength(flow), (values) => {
    for (let value = 0; value < values.length; value++) totals[value] += Math.abs(values[value]);
  });
  return totals;
}

type Responses = (cycles: number) => { re: Float64Array; im: Float64Array };

/** The complex gain from the input to each value, at a frequency in cycles per sample. */
export function valueResponses(flow: FlowGraph): Responses {
  if (!hasFeedback(flow)) return feedForwardResponses(flow);
  const resolve = resolvent(stateSpace(flow));
  const [real, imaginary] = times(2, () => new Evaluator(flow));
  return (cycles) => {
    const state = resolve(cycles);
    return { re: real.run(1, state.re), im: imaginary.run(0, state.im) };
  };
}

/** With no loop there is nothing to solve: each value follows from those before it. */
function feedForwardResponses(flow: FlowGraph): Responses {
  const { steps } = flow;
  const order = causalOrder(flow);
  return (cycles) => {
    const [re, im] = times(2, () => new Float64Array(steps.length));
    const delay = C.polar(1, -2 * Math.PI * cycles);
    for (const value of order) {
      const step = steps[value];
      if (step.kind === "input") re[value] = 1;
      else if (step.kind === "delay") {
        re[value] = delay.re * re[step.next] - delay.im * im[step.next];
        im[value] = delay.re * im[step.next] + delay.im * re[step.next];
      } else {
        for (const { gain, source } of step.terms) {
          re[value] += gain * re[source];
          im[value] += gain * im[source];
        }
      }
    }
    return { re, im };
  };
}

/** The complex gain of the graph as built. */
export function transferOf(flow: FlowGraph): (cycles: number) => C.Complex {
  const [output] = flow.outputs;
  const responses = valueResponses(flow);
  return (cycles) => {
    const { re, im } = responses(cycles);
    return C.complex(re[output], im[output]);
  };
}

/** (zI − A)⁻¹·B on the unit circle, by Gaussian elimination. It skips zeros, of which most structures are full. */
function resolvent({ A, B }: StateSpace): (cycles: number) => { re: number[]; im: number[] } {
  const size = A.rows;
  const template = times(size, (row) => Float64Array.from([...A.getRow(row).map((entry) => -entry), B.get(row, 0)]));
  const rows = times(size, () => ({ re: new Float64Array(size + 1), im: new Float64Array(size + 1) }));
  const entry = (row: number, column: number): C.Complex => C.complex(rows[row].re[column], rows[row].im[column]);
  const weight = (row: number, column: number): number =>
    Math.abs(rows[row].re[column]) + Math.abs(rows[row].im[column]);

  return (cycles) => {
    const z = C.polar(1, 2 * Math.PI * cycles);
    for (const [index, { re, im }] of rows.entries()) {
      re.set(template[index]);
      re[index] += z.re;
      im.fill(0)[index] = z.im;
    }
    for (let pivot = 0; pivot < size; pivot++) {
      let best = pivot;
      for (let row = pivot + 1; row < size; row++) if (weight(row, pivot) > weight(best, pivot)) best = row;
      [rows[pivot], rows[best]] = [rows[best], rows[pivot]];
      const top = rows[pivot];
      for (let row = pivot + 1; row < size; row++) {
        if (weight(row, pivot) === 0) continue;
        const ratio = C.div(entry(row, pivot), entry(pivot, pivot));
        const { re, im } = rows[row];
        for (let column = pivot + 1; column <= size; column++) {
          re[column] -= ratio.re * top.re[column] - ratio.im * top.im[column];
          im[column] -= ratio.re * top.im[column] + ratio.im * top.re[column];
        }
      }
    }
    const state = new Array<C.Complex>(size);
    for (let row = size - 1; row >= 0; row--) {
      let rest = entry(row, size);
      for (let column = row + 1; column < size; column++) {
        if (weight(row, column) !== 0) rest = C.sub(rest, C.mul(entry(row, column), state[column]));
      }
      state[row] = C.div(rest, entry(row, row));
    }
    return { re: state.map(({ re }) => re), im: state.map(({ im }) => im) };
  };
}
