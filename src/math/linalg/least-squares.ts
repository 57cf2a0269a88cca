/**
 * Linear least squares: the x that minimises |A·x − b|², where A is given as a list of columns.
 *
 * The Cholesky path solves the normal equations AᵀA·x = Aᵀb. It suits a problem whose AᵀA is known in closed form, or
 * that has many right-hand sides, but it squares the condition number. The QR path works on A itself, and does not.
 */
import { RunError } from "../../check/error.js";
import { largest, times } from "../arrays.js";
import { seededRandom } from "../random.js";
import { addScaled, cholesky, dot, type Rows, solveCholesky } from "./cholesky.js";

/** Beyond this condition number, fewer than five digits of the answer are sure. */
const MAX_CONDITION = 1e11;

export interface Factored {
  lower: Float64Array[];
  /** What was added to the diagonal to make the answer definite. It is 0 unless the matrix is near-singular. */
  ridge: number;
}

/**
 * The Cholesky factor of AᵀA + ridge·I, given the lower half of AᵀA. Many answers fit a near-singular problem equally
 * well, and the ridge (Tikhonov regularisation) picks a small one.
 */
export function factorNormal(matrix: Rows): Factored {
  const size = largest(matrix.map((row, index) => row[index]));
  const plain = cholesky(matrix);
  if (plain && size * inverseNorm(plain) < MAX_CONDITION) return { lower: plain, ridge: 0 };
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

/** The lower half of AᵀA. */
export const gramMatrix = (columns: readonly Float64Array[]): number[][] =>
  columns.map((column, i) => times(i + 1, (j) => dot(column, columns[j])));

/** Gives a function from Aᵀb to x. The columns are first scaled to unit norm, so their sizes may differ widely. */
export function normalEquationSolver(columns: readonly Float64Array[]): (moments: readonly number[]) => Float64Array {
  const gram = gramMatrix(columns);
  const lengths = gram.map((row, i) => Math.sqrt(row[i]));
  const { lower } = factorNormal(gram.map((row, i) => row.map((entry, j) => entry / (lengths[i] * lengths[j]))));
  return (moments) =>
    solveCholesky(
      lower,
      moments.map((moment, i) => moment / lengths[i]),
    ).map((gain, i) => gain / lengths[i]);
}

/** A ridge, as a fraction of each column's norm. It keeps x small where columns nearly repeat each other. */
const QR_RIDGE = 1e-13;

/** Factors [A | b] by modified Gram-Schmidt (Björck, 1967), and finds x by back substitution. */
export function solveByQr(columns: readonly Float64Array[], target: Float64Array): number[] {
  const work = [...columns, target].map((column, index) => {
    const padded = new Float64Array(target.length + columns.length);
    padded.set(column);
    if (index < columns.length) padded[target.length + index] = QR_RIDGE * Math.sqrt(dot(column, column)) || 1;
    return padded;
  });
  const triangle = columns.map((_, index) => {
    const power = dot(work[index], work[index]);
    return work.map((later, place) => {
      if (place <= index) return 0;
      const projection = dot(work[index], later) / power;
      addScaled(later, work[index], -projection);
      return projection;
    });
  });
  const weights = triangle.map((row) => row[columns.length]);
  for (let row = columns.length - 1; row >= 0; row--) {
    for (let later = row + 1; later < columns.length; later++) weights[row] -= triangle[row][later] * weights[later];
  }
  return weights;
}
