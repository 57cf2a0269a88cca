import { addScaled, dot } from "../linalg/cholesky.js";

/** Keeps the weights of columns that nearly repeat others small. It is a share of each column's length. */
const RIDGE = 1e-13;

/** The weights of `columns` whose sum is nearest `target`, by modified Gram-Schmidt (Björck, 1967). */
export function fitColumns(columns: readonly Float64Array[], target: Float64Array): number[] {
  const work = [...columns, target].map((column, index) => {
    const padded = new Float64Array(target.length + columns.length);
    padded.set(column);
    if (index < columns.length) padded[target.length + index] = RIDGE * Math.sqrt(dot(column, column)) || 1;
    return padded;
  });
  const shares = columns.map((_, index) => {
    const power = dot(work[index], work[index]);
    return work.map((later, place) => {
      if (place <= index) return 0;
      const share = dot(work[index], later) / power;
      addScaled(later, work[index], -share);
      return share;
    });
  });
  const weights = shares.map((row) => row[columns.length]);
  for (let row = columns.length - 1; row >= 0; row--) {
    for (let later = row + 1; later < columns.length; later++) weights[row] -= shares[row][later] * weights[later];
  }
  return weights;
}
