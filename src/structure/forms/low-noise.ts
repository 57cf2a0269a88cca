/**
 * State-space forms in which only the states are rounded (Mullis and Roberts, 1976; Williamson, 1986).
 *
 * The controllability Gramian K = A·K·Aᵀ + B·Bᵀ is the states' covariance for white input. The observability Gramian W
 * = Aᵀ·W·A + Cᵀ·C is their noise gain to the output. With l2 scaling, the noise is in proportion to Σ Kᵢᵢ·Wᵢᵢ.
 */
import { EigenvalueDecomposition, Matrix, SingularValueDecomposition } from "ml-matrix";
import type { IirFilter } from "../../design/filter.js";
import { sum, times } from "../../math/arrays.js";
import { gramianFactor, squarings } from "../../math/linalg/lyapunov.js";
import { rotateColumns, rotateRows } from "../../math/linalg/rotation.js";
import { changeBasis, type StateSpace, stateSpace } from "../analysis/state-space.js";
import { FlowBuilder, type FlowGraph, signed, weighted } from "../flow-graph.js";
import { normalisedStages, tappedLattice } from "./lattice-flow.js";
import { toNormalisedLattice } from "./schur.js";

/** States that are uncorrelated and of unit power: the normalised lattice, with each state as one sum. */
export function orthogonalSystem(filter: IirFilter): StateSpace {
  const { reflections, cosines, taps } = toNormalisedLattice(filter);
  return stateSpace(tappedLattice(normalisedStages(reflections, cosines), taps));
}

/** A factor F of the observability Gramian: W = F·Fᵀ. */
export function outputFactor({ A, C }: StateSpace): Matrix {
  return gramianFactor(squarings(A.transpose()) ?? [], C.transpose());
}

interface Basis {
  forward: Matrix;
  back: Matrix;
}

/**
 * For states with K = I and W = factor·factorᵀ: the eigenvectors of W, and the square roots of its eigenvalues, which
 * are the second-order modes (Hankel singular values).
 */
function principalAxes(factor: Matrix): { axes: Matrix; modes: number[] } {
  const { leftSingularVectors, diagonal } = new SingularValueDecomposition(factor, { autoTranspose: true });
  // A state that never reaches the output has no best scale, and any will do.
  return { axes: leftSingularVectors, modes: diagonal.map((mode) => Math.max(mode, 1e-14 * diagonal[0]) || 1) };
}

/**
 * The minimum-noise basis for equal word lengths, from states with K = I and W = factor·factorᵀ. It balances the
 * states, and then rotates them until all have unit power.
 */
export function minimumNoiseBasis(factor: Matrix): Basis {
  const { axes, modes } = principalAxes(factor);
  const mean = sum(modes) / modes.length;
  const scales = modes.map((mode) => Math.sqrt(mode / mean));
  const rotation = equalisingRotation(scales.map((scale) => scale ** 2));
  return {
    forward: rotation.mmul(axes.transpose().mulColumnVector(scales)),
    back: axes.clone().divRowVector(scales).mmul(rotation.transpose()),
  };
}

/** An orthogonal R that gives R·diag(values)·Rᵀ a diagonal of ones, for values whose mean is 1. */
function equalisingRotation(values: readonly number[]): Matrix {
  const rotated = Matrix.diag([...values]);
  const rotation = Matrix.eye(values.length);
  const open = [...values.keys()];
  while (open.length > 1) {
    open.sort((a, b) => rotated.get(a, a) - rotated.get(b, b));
    const [low, high] = [open.shift() as number, open[open.length - 1]];
    const [below, above] = [1 - rotated.get(low, low), rotated.get(high, high) - 1];
    if (below <= 0 || above <= 0) break;
    // Entries between open rows stay 0, so this angle puts the lower of the two exactly on 1.
    const [cos, sin] = [Math.sqrt(above / (below + above)), Math.sqrt(below / (below + above))];
    rotateRows(rotated, low, high, cos, sin);
    rotateColumns(rotated, low, high, cos, sin);
    rotateRows(rotation, low, high, cos, sin);
  }
  return rotation;
}

export function minimumNoiseSystem(filter: IirFilter): StateSpace {
  const system = orthogonalSystem(filter);
  const { forward, back } = minimumNoiseBasis(outputFactor(system));
  return changeBasis(system, forward, back);
}

/** K and W both diagonal, which is the form of least noise when each state may have its own word length. */
export function balancedSystem(filter: IirFilter): StateSpace {
  const system = orthogonalSystem(filter);
  const { axes } = principalAxes(outputFactor(system));
  return changeBasis(system, axes.transpose(), axes);
}

/**
 * Error feedback: each state gets back the error e of its last rounding Q. The sign σ is whichever gives less noise,
 * which is + for a low-pass and − for a high-pass.
 *
 *   v = A·x[n] + B·u[n] + σ·e[n],    x[n + 1] = Q(v),    e[n + 1] = v − Q(v)
 */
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
  const { forward, back } = minimumNoiseBasis(best.factor);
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
