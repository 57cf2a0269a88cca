import { Matrix } from "ml-matrix";
import { sum, times } from "../../math/arrays.js";
import { stronglyConnected } from "../../math/components.js";
import { solve } from "../../math/linalg/linear.js";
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

export function stateSpace(flow: FlowGraph): StateSpace {
  const delays = valuesOfKind(flow, "delay");
  const inputs = valuesOfKind(flow, "input");
  const fed = feedsOf(flow);

  /** Every value in a sample in which `source` is 1 and the other delays and inputs are 0. */
  const responseTo = (source: number): number[] => {
    const values: number[] = [];
    for (const [value, step] of flow.steps.entries()) {
      values.push(
        step.kind === "sum" ? sum(step.terms.map((term) => term.gain * values[term.source])) : +(value === source),
      );
    }
    return values;
  };
  const block = (targets: readonly number[], responses: readonly number[][]): Matrix =>
    Matrix.from1DArray(
      targets.length,
      responses.length,
      targets.flatMap((target) => responses.map((values) => values[target])),
    );

  const [toDelays, toInputs] = [delays, inputs].map((sources) => sources.map(responseTo));
  return {
    A: block(fed, toDelays),
    B: block(fed, toInputs),
    C: block(flow.outputs, toDelays),
    D: block(flow.outputs, toInputs),
  };
}

/** What the delays hold once an input of 1 has lasted for ever: the x that solves (I − A)·x = B, stage by stage. */
export function steadyState(stages: Cascade): number[] {
  let level = 1;
  return stages.flatMap((stage) => {
    if (recursions(stage).length === 0) {
      const values = settledValues(stage, level);
      level = values[stage.outputs[0]];
      return valuesOfKind(stage, "delay").map((delay) => values[delay]);
    }
    const { A, B, C, D } = stateSpace(stage);
    const drive = times(A.rows, (row) => sum(B.getRow(row)) * level);
    const state = solve(Matrix.eye(A.rows).sub(A), drive) ?? drive.map(() => 0);
    level = sum(D.getRow(0)) * level + sum(state.map((value, column) => C.get(0, column) * value));
    return state;
  });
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
