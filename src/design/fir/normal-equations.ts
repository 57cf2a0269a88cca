/** What the least-squares designs share. */
import { RunError } from "../../check/error.js";
import { largest } from "../../math/arrays.js";
import type * as C from "../../math/complex.js";
import { cholesky, dot, type Rows, solveCholesky } from "../../math/linalg/cholesky.js";
import { seededRandom } from "../../math/random.js";

/** Beyond this condition number, fewer than five digits of the answer are sure. */
const NEAR_SINGULAR = 1e11;

export interface Factored {
  lower: Float64Array[];
  /** What was added to the diagonal to make the answer definite. It is 0 unless the matrix is near-singular. */
  ridge: number;
}

/** Factors normal equations. Of the many answers that fit a near-singular problem equally well, a ridge picks a small one. */
export function factorNormal(matrix: Rows): Factored {
  const size = largest(matrix.map((row, index) => row[index]));
  const plain = cholesky(matrix);
  if (plain && size * inverseNorm(plain) < NEAR_SINGULAR) return { lower: plain, ridge: 0 };
  for (let ridge = 1e-14 * size; ridge > 0 && ridge < size; ridge *= 10) {
    const lower = cholesky(matrix, ridge);
    if (lower) return { lower, ridge };
  }
  throw new RunError("the problem is singular. Check that the weights and gains are of ordinary size.");
}

/** The largest eigenvalue of the inverse, roughly, by power iteration. */
function inverseNorm(lower: readonly Float64Array[]): number {
  const random = seededRandom(1);
  let vector: Float64Array = Float64Array.from(lower, () => random() - 0.5);
  let norm = 1;
  for (let pass = 0; pass < 3; pass++) {
    vector = solveCholesky(
      lower,
      vector.map((value) => value / norm),
    );
    norm = Math.sqrt(dot(vector, vector));
  }
  return norm;
}

/** A rotating phasor drifts, so it is set afresh this often. */
const RESTART = 64;

/** Σ Re(termOf(point)·exp(2πj·cycles·lag)) over the points, for each lag below `count`. */
export function correlate<Point extends { cycles: number }>(
  points: readonly Point[],
  count: number,
  termOf: (point: Point) => C.Complex,
): Float64Array {
  const totals = new Float64Array(count);
  for (const point of points) {
    const term = termOf(point);
    if (term.re !== 0 || term.im !== 0) addWave(totals, term, 2 * Math.PI * point.cycles);
  }
  return totals;
}

function addWave(totals: Float64Array, term: C.Complex, omega: number): void {
  const cos = Math.cos(omega);
  const sin = Math.sin(omega);
  for (let start = 0; start < totals.length; start += RESTART) {
    let re = term.re * Math.cos(omega * start) - term.im * Math.sin(omega * start);
    let im = term.re * Math.sin(omega * start) + term.im * Math.cos(omega * start);
    const end = Math.min(totals.length, start + RESTART);
    for (let lag = start; lag < end; lag++) {
      totals[lag] += re;
      const turned = re * cos - im * sin;
      im = re * sin + im * cos;
      re = turned;
    }
  }
}
