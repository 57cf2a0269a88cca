import { LuDecomposition, Matrix } from "ml-matrix";
import { times } from "../../math/arrays.js";
import { gramian } from "../../math/linalg/lyapunov.js";
import { type Cascade, series } from "../flow-graph.js";
import { stateSpace, steadyState } from "./state-space.js";

/** Above this many delays in all, the estimate would hold up a live edit. */
const MAX_DELAYS = 64;

/**
 * Ridge regularisation, relative to the old states' variance. It keeps the estimate finite when they are linearly
 * dependent.
 */
const RIDGE = 1e-12;

/**
 * Estimates what the delays of `next` would hold had it been running in place of `previous`, from the delays of
 * `previous` and the last input sample. Copying them across would be wrong for all but tiny changes, and clearing them
 * would restart the filter.
 *
 * This is the best linear estimate for white noise on an unknown constant. It is exact for a constant input, and for any
 * input when the poles stay the same.
 */
export function stateCarrier(
  previous: Cascade,
  next: Cascade,
): (state: ArrayLike<number>, lastInput: number) => number[] {
  const [previousRest, nextRest] = [previous, next].map(steadyState);
  const regression = regress(previous, next, [...previousRest, ...nextRest]);
  return (state, lastInput) => {
    const deviation = previousRest.map((rest, index) => state[index] - rest * lastInput);
    const carried = regression?.mmul(Matrix.columnVector(deviation)).to1DArray();
    return nextRest.map((rest, index) => rest * lastInput + (carried?.[index] ?? 0));
  };
}

/**
 * The least-squares map from the old filter's deviation to the new one's, where a deviation is the state less its
 * steady value for the last input. With K the joint covariance of both for white input, the map is K₂₁·K₁₁⁻¹.
 */
function regress(previous: Cascade, next: Cascade, rest: number[]): Matrix | undefined {
  const [from, to] = [previous, next].map((stages) => stateSpace(series(stages)));
  const [known, size] = [from.A.rows, rest.length];
  if (known === 0 || known === size || size > MAX_DELAYS) return undefined;

  const A = Matrix.zeros(size, size).setSubMatrix(from.A, 0, 0).setSubMatrix(to.A, known, known);
  const B = Matrix.columnVector([...from.B.to1DArray(), ...to.B.to1DArray()]);
  // A deviation is what earlier samples left in the state, plus (B − rest) times the last one.
  const fromLast = Matrix.sub(B, Matrix.columnVector(rest));
  const covariance = gramian(A, A.mmul(B)).add(fromLast.mmul(fromLast.transpose()));

  const weights = times(known, (index) =>
    covariance.get(index, index) > 0 ? covariance.get(index, index) ** -0.5 : 0,
  );
  const correlation = covariance
    .subMatrix(0, known - 1, 0, known - 1)
    .mulRowVector(weights)
    .mulColumnVector(weights);
  const cross = covariance.subMatrix(0, known - 1, known, size - 1).mulColumnVector(weights);
  const factors = new LuDecomposition(correlation.add(Matrix.eye(known, known, RIDGE)));
  return factors.isSingular() ? undefined : factors.solve(cross).mulColumnVector(weights).transpose();
}
