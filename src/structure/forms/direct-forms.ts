/** The four direct forms of `b / a`, where `a[0]` is 1. */
import { FlowBuilder, type FlowGraph, type Value, weighted } from "../flow-graph.js";

export type DirectForm = (b: readonly number[], a: readonly number[]) => FlowGraph;

/** How many delays a polynomial needs. */
const spanOf = (polynomial: readonly number[]): number =>
  Math.max(
    0,
    polynomial.findLastIndex((value) => value !== 0),
  );

/** The feedback gains with the oldest first, so that the term that every sample waits for comes last. */
const feedbackOf = (a: readonly number[], length: number): number[] =>
  Array.from({ length }, (_, age) => -(a[age + 1] ?? 0)).reverse();

/** `length` delays in a row. The first has yet to be fed. */
const openLine = (flow: FlowBuilder, length: number): Value[] =>
  length === 0 ? [] : flow.delayLine(flow.delay(), length - 1);

/** Past inputs and past outputs meet in one sum. */
export const directForm1: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const inputs = flow.delayLine(flow.input(), spanOf(b));
  const outputs = openLine(flow, spanOf(a));
  const gains = [...b.slice(0, inputs.length), ...feedbackOf(a, outputs.length)];
  const y = flow.sum(...weighted(gains, [...inputs, ...outputs.toReversed()]));
  if (outputs.length > 0) flow.feed(outputs[0], y);
  return flow.finish(y);
};

/** The poles and then the zeros, on one delay line. */
export const directForm2: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const x = flow.input();
  const line = openLine(flow, Math.max(spanOf(b), spanOf(a)));
  const inner = flow.sum(...weighted([1, ...feedbackOf(a, line.length)], [x, ...line.toReversed()]));
  if (line.length > 0) flow.feed(line[0], inner);
  return flow.finish(flow.sum(...weighted(b, [inner, ...line])));
};

/** Feeds each delay of a chain with the one behind it, and with its share of `sources`. */
function accumulate(
  flow: FlowBuilder,
  chain: readonly Value[],
  gainsAt: (age: number) => number[],
  sources: Value[],
): void {
  for (const [index, delay] of chain.entries()) {
    const older = chain.slice(index + 1, index + 2);
    flow.feed(delay, flow.sum(...weighted([...older.map(() => 1), ...gainsAt(index + 1)], [...older, ...sources])));
  }
}

const looseDelays = (flow: FlowBuilder, length: number): Value[] => Array.from({ length }, () => flow.delay());

export const transposedForm1: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const x = flow.input();
  const [poles, zeros] = [a, b].map((polynomial) => looseDelays(flow, spanOf(polynomial)));
  const inner = flow.sum(x, ...poles.slice(0, 1));
  const y = flow.sum(...weighted([b[0]], [inner]), ...zeros.slice(0, 1));
  accumulate(flow, poles, (age) => [-a[age]], [inner]);
  accumulate(flow, zeros, (age) => [b[age]], [inner]);
  return flow.finish(y);
};

export const transposedForm2: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const x = flow.input();
  const chain = looseDelays(flow, Math.max(spanOf(b), spanOf(a)));
  const y = flow.sum(...weighted([b[0]], [x]), ...chain.slice(0, 1));
  accumulate(flow, chain, (age) => [b[age] ?? 0, -(a[age] ?? 0)], [x, y]);
  return flow.finish(y);
};
