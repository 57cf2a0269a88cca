/** The four direct forms of `b / a`, where `a[0]` is 1. */
import { FlowBuilder, type FlowGraph, type Value, weighted } from "../flow-graph.js";

export type DirectForm = (b: readonly number[], a: readonly number[]) => FlowGraph;

/** How many delays a polynomial needs. */
const spanOf = (polynomial: readonly number[]): number =>
  Math.max(
    0,
    polynomial.findLastIndex((value) => value !== 0),
  );

/**
 * The feedback gains −aₖ, oldest first. The term in the newest output is added last, which shortens the critical path.
 */
const feedbackOf = (a: readonly number[], length: number): number[] =>
  Array.from({ length }, (_, age) => -(a[age + 1] ?? 0)).reverse();

/** `length` delays in a row. The first has yet to be fed. */
const openLine = (flow: FlowBuilder, length: number): Value[] =>
  length === 0 ? [] : flow.delayLine(flow.delay(), length - 1);

/** Direct form I: y[n] = Σ bₖ·x[n − k] − Σ aₖ·y[n − k], as one sum. The sum over a starts at k = 1. */
export const directForm1: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const inputs = flow.delayLine(flow.input(), spanOf(b));
  const outputs = openLine(flow, spanOf(a));
  const gains = [...b.slice(0, inputs.length), ...feedbackOf(a, outputs.length)];
  const y = flow.sum(...weighted(gains, [...inputs, ...outputs.toReversed()]));
  if (outputs.length > 0) flow.feed(outputs[0], y);
  return flow.finish(y);
};

/** Direct form II, with one delay line: w[n] = x[n] − Σ aₖ·w[n − k] from k = 1, and y[n] = Σ bₖ·w[n − k]. */
export const directForm2: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const x = flow.input();
  const line = openLine(flow, Math.max(spanOf(b), spanOf(a)));
  const inner = flow.sum(...weighted([1, ...feedbackOf(a, line.length)], [x, ...line.toReversed()]));
  if (line.length > 0) flow.feed(line[0], inner);
  return flow.finish(flow.sum(...weighted(b, [inner, ...line])));
};

/** Feeds each delay of a transposed chain with the next delay, plus `sources` times the gains for its position. */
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

const unfedDelays = (flow: FlowBuilder, length: number): Value[] => Array.from({ length }, () => flow.delay());

/**
 * Transposed direct form I, with the poles first. Each chain ends in a state of 0.
 *
 *   w[n] = x[n] + p₁[n],       pₖ[n + 1] = pₖ₊₁[n] − aₖ·w[n]
 *   y[n] = b₀·w[n] + q₁[n],    qₖ[n + 1] = qₖ₊₁[n] + bₖ·w[n]
 */
export const transposedForm1: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const x = flow.input();
  const [poles, zeros] = [a, b].map((polynomial) => unfedDelays(flow, spanOf(polynomial)));
  const inner = flow.sum(x, ...poles.slice(0, 1));
  const y = flow.sum(...weighted([b[0]], [inner]), ...zeros.slice(0, 1));
  accumulate(flow, poles, (age) => [-a[age]], [inner]);
  accumulate(flow, zeros, (age) => [b[age]], [inner]);
  return flow.finish(y);
};

/** Transposed direct form II: y[n] = b₀·x[n] + s₁[n], and sₖ[n + 1] = sₖ₊₁[n] + bₖ·x[n] − aₖ·y[n]. */
export const transposedForm2: DirectForm = (b, a) => {
  const flow = new FlowBuilder();
  const x = flow.input();
  const chain = unfedDelays(flow, Math.max(spanOf(b), spanOf(a)));
  const y = flow.sum(...weighted([b[0]], [x]), ...chain.slice(0, 1));
  accumulate(flow, chain, (age) => [b[age] ?? 0, -(a[age] ?? 0)], [x, y]);
  return flow.finish(y);
};
