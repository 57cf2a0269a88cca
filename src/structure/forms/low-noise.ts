/** State-space forms in which only the states are rounded (Mullis and Roberts, 1976; Williamson, 1986). */
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import type { IirFilter } from "../../design/filter.js";
import { sum, times } from "../../math/arrays.js";
import { gramianFactor, squarings } from "../../math/linalg/lyapunov.js";
import { rotateColumns, rotateRows } from "../../math/linalg/rotation.js";
import { changeBasis, type StateSpace, stateSpace } from "../analysis/state-space.js";
import { FlowBuilder, type FlowGraph, signed, weighted } from "../flow-graph.js";
import { normalisedStages, tappedLattice } from "./lattice-flow.js";
import { normalisedLatticeOf } from "./schur.js";

/** States that are uncorrelated and of unit power: the normalised lattice, with each state as one sum. */
export function orthogonalSystem(filter: IirFilter): StateSpace {
  const { reflections, cosines, taps } = normalisedLatticeOf(filter);
  return stateSpace(tappedLattice(normalisedStages(reflections, cosines), taps));
}

/** A factor of W, the energy that reaches the output from each state. */
export function outputFactor({ A, C }: StateSpace): Matrix {
  return gramianFactor(squarings(A.transpose()) ?? [], C.transpose());
}

interface Basis {
  forward: Matrix;
  back: Matrix;
}

/** From states with K = I and W = factor·factorᵀ: the axes of W, and the roots of its eigenvalues, the modes. */
function principalAxes(factor: Matrix): { axes: Matrix; modes: number[] } {
  const { leftSingularVectors, diagonal } = new SingularValueDecomposition(factor, { autoTranspose: true });
  // A state that never reaches the output has no best scale, and any will do.
  return { axes: leftSingularVectors, modes: diagonal.map((mode) => Math.max(mode, 1e-14 * diagonal[0]) || 1) };
}

/** From such states, the basis of least noise for equal words: balanced, and then turned until all have unit power. */
export function leastNoiseBasis(factor: Matrix): Basis {
  const { axes, modes } = principalAxes(factor);
  const mean = sum(modes) / modes.length;
  const scales = modes.map((mode) => Math.sqrt(mode / mean));
  const turn = equalisingRotation(scales.map((scale) => scale ** 2));
  return {
    forward: turn.mmul(axes.transpose().mulColumnVector(scales)),
    back: axes.clone().divRowVector(scales).mmul(turn.transpose()),
  };
}

/** An orthogonal R that gives R·diag(values)·Rᵀ a diagonal of ones, for values whose mean is 1. */
function equalisingRotation(values: readonly number[]): Matrix {
  const turned = Matrix.diag([...values]);
  const turn = Matrix.eye(values.length);
  const open = [...values.keys()];
  while (open.length > 1) {
    open.sort((a, b) => turned.get(a, a) - turned.get(b, b));
    const [low, high] = [open.shift() as number, open[open.length - 1]];
    const [below, above] = [1 - turned.get(low, low), turned.get(high, high) - 1];
    if (below <= 0 || above <= 0) break;
    // Entries between open rows stay 0, so this angle puts the lower of the two exactly on 1.
    const [cos, sin] = [Math.sqrt(above / (below + above)), Math.sqrt(below / (below + above))];
    rotateRows(turned, low, high, cos, sin);
    rotateColumns(turned, low, high, cos, sin);
    rotateRows(turn, low, high, cos, sin);
  }
  return turn;
}

export function minimumNoiseSystem(filter: IirFilter): StateSpace {
  const system = orthogonalSystem(filter);
  const { forward, back } = leastNoiseBasis(outputFactor(system));
  return changeBasis(system, forward, back);
}

/** K and W both diagonal, which is the form of least noise when each state may have its own word length. */
export function balancedSystem(filter: IirFilter): StateSpace {
  const system = orthogonalSystem(filter);
  const { axes } = principalAxes(outputFactor(system));
  return changeBasis(system, axes.transpose(), axes);
}

/** Each state gets back what its last rounding lost: added for a low-pass, and subtracted for a high-pass. */
export function errorFeedback(filter: IirFilter): FlowGraph {
  const system = orthogonalSystem(filter);
  const factor = outputFactor(system);
  const W = factor.mmul(factor.transpose());
  const choices = [1, -1].map((sign) => {
    const shaped = W.mmul(Matrix.eye(W.rows).sub(Matrix.mul(system.A, sign)));
    const { eigenvectorMatrix, realEigenvalues } = new EigenvalueDecomposition(Matrix.add(shaped, shaped.transpose()), {
      assumeSymmetric: true,
    });
    const modes = realEigenvalues.map((value) => Math.sqrt(Math.max(0, value)));
    return { sign, total: sum(modes), factor: eigenvectorMatrix.mulRowVector(modes) };
  });
  const best = choices[0].total <= choices[1].total ? choices[0] : choices[1];
  const { forward, back } = leastNoiseBasis(best.factor);
  const { A, B, C, D } = changeBasis(system, forward, back);

  const flow = new FlowBuilder();
  const input = flow.input();
  const states = times(A.rows, () => flow.delay());
  const sources = [...states, input];
  for (const [row, state] of states.entries()) {
    const lost = flow.delay();
    const exact = flow.wide(...weighted([...A.getRow(row), B.get(row, 0)], sources), signed(best.sign, lost));
    const rounded = flow.sum(exact);
    flow.feed(state, rounded);
    flow.feed(lost, flow.residue(exact, rounded));
  }
  return flow.finish(flow.sum(...weighted([...C.getRow(0), D.get(0, 0)], sources)));
}
