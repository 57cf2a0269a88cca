import { Matrix } from "ml-matrix";
import { sum, times } from "../../math/arrays.js";
import { stronglyConnected } from "../../math/components.js";
import { solveInPlace } from "../../math/linalg/linear.js";
import {
  type Cascade,
  FlowBuilder,
  type FlowGraph,
  feedsOf,
  sourcesOf,
  valuesOfKind,
  weighted,
} from "../flow-graph.js";

/** x′ = A·x + B·u and y = C·x + D·u, where x holds the delays in their order. */
export interface StateSpace {
  A: Matrix;
  B: Matrix;
  C: Matrix;
  D: Matrix;
}

/** The rows of [A B] and of [C D]. */
export interface SystemRows {
  state: number[][];
  output: number[][];
}

export function systemRows(flow: FlowGraph): SystemRows {
  const sources = valuesOfKind(flow, "delay").concat(valuesOfKind(flow, "input"));
  // Each value is a weighted sum of the delays and the inputs, and these are its weights.
  const rows: number[][] = [];
  for (const step of flow.steps) {
    const row: number[] = [];
    for (let column = 0; column < sources.length; column++) row.push(sources[column] === rows.length ? 1 : 0);
    if (step.kind === "sum") {
      for (const { gain, source } of step.terms)
        for (let column = 0; column < row.length; column++) row[column] += gain * rows[source][column];
    }
    rows.push(row);
  }
  return { state: feedsOf(flow).map((value) => rows[value]), output: flow.outputs.map((value) => rows[value]) };
}

export function stateSpace(flow: FlowGraph): StateSpace {
  const { state, output } = systemRows(flow);
  const [delays, width] = [state.length, output[0].length];
  const block = (rows: readonly number[][], from: number, to: number): Matrix =>
    Matrix.from1DArray(
      rows.length,
      to - from,
      rows.flatMap((row) => row.slice(from, to)),
    );
  return {
    A: block(state, 0, delays),
    B: block(state, delays, width),
    C: block(output, 0, delays),
    D: block(output, delays, width),
  };
}

/** Up to this many delays, solving for the steady state is quicker than finding out whether there is feedback. */
const FEW_DELAYS = 8;

/** What the delays hold once an input of 1 has lasted for ever: the x that solves (I − A)·x = B, stage by stage. */
export function steadyState(stages: Cascade): number[] {
  const held: number[] = [];
  let level = 1;
  for (const stage of stages) {
    const delays = valuesOfKind(stage, "delay");
    if (delays.length > FEW_DELAYS && recursions(stage).length === 0) {
      const values = settledValues(stage, level);
      level = values[stage.outputs[0]];
      for (const delay of delays) held.push(values[delay]);
      continue;
    }
    const size = delays.length;
    const { state, output } = systemRows(stage);
    const equations = state.map((row, i) => [...times(size, (j) => +(i === j) - row[j]), sum(row.slice(size)) * level]);
    const solution = solveInPlace(equations)?.map(([value]) => value) ?? delays.map(() => 0);
    level = sum(output[0].slice(size)) * level + sum(solution.map((value, column) => output[0][column] * value));
    held.push(...solution);
  }
  return held;
}

/** With no feedback each value follows from those before it, which spares a long FIR a large solve. */
function settledValues(flow: FlowGraph, level: number): number[] {
  const values: number[] = [];
  for (const value of causalOrder(flow)) {
    const step = flow.steps[value];
    if (step.kind === "sum") values[value] = sum(step.terms.map(({ gain, source }) => gain * values[source]));
    else values[value] = step.kind === "input" ? level : values[step.next];
  }
  return values;
}

/** The values of a graph without feedback, sorted so that each follows its sources, including those behind a delay. */
export function causalOrder(flow: FlowGraph): number[] {
  return stronglyConnected([...flow.steps.keys()], (value) => sourcesOf(flow, value)).flat();
}

/** The feedback loops: each strongly connected set of delays, as indices into the state. */
export function recursions(flow: FlowGraph): number[][] {
  const delays = valuesOfKind(flow, "delay");
  return stronglyConnected(delays, (value) => sourcesOf(flow, value))
    .filter((group) => group.length > 1)
    .map((group) => group.map((value) => delays.indexOf(value)).filter((place) => place >= 0));
}

/** The state-space structure, with one sum for each state and one for the output. */
export function stateSpaceFlow({ A, B, C, D }: StateSpace): FlowGraph {
  const flow = new FlowBuilder();
  const input = flow.input();
  const states = times(A.rows, () => flow.delay());
  const sources = [...states, input];
  for (const [row, state] of states.entries()) {
    flow.feed(state, flow.sum(...weighted([...A.getRow(row), B.get(row, 0)], sources)));
  }
  return flow.finish(flow.sum(...weighted([...C.getRow(0), D.get(0, 0)], sources)));
}

/** The same system with the state `forward · x`. `back` is the inverse of `forward`. */
export function changeBasis({ A, B, C, D }: StateSpace, forward: Matrix, back: Matrix): StateSpace {
  return { A: forward.mmul(A).mmul(back), B: forward.mmul(B), C: C.mmul(back), D };
}
