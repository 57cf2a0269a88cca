/** A dense matrix, as its rows. */
export type Rows = readonly ArrayLike<number>[];

export const zeroRows = (rows: number, columns: number): Float64Array[] =>
  Array.from({ length: rows }, () => new Float64Array(columns));

/** Σ a[i]·b[i] over the first `count` entries. */
export function dot(a: Float64Array, b: Float64Array, count = a.length): number {
  let even = 0;
  let odd = 0;
  let index = 0;
  for (; index + 1 < count; index += 2) {
    even += a[index] * b[index];
    odd += a[index + 1] * b[index + 1];
  }
  return even + odd + (index < count ? a[index] * b[index] : 0);
}

/** target += factor · source. */
export function addScaled(target: Float64Array, source: Float64Array, factor: number): void {
  for (let index = 0; index < target.length; index++) target[index] += factor * source[index];
}

/**
 * The Cholesky factor: the lower triangular L with L·Lᵀ = matrix + ridge·I, or undefined if that is not positive
 * definite. It reads only the lower half of `matrix`.
 */
export function cholesky(matrix: Rows, ridge = 0): Float64Array[] | undefined {
  const lower = zeroRows(matrix.length, matrix.length);
  for (let i = 0; i < matrix.length; i++) {
    const row = lower[i];
    for (let j = 0; j < i; j++) row[j] = (matrix[i][j] - dot(row, lower[j], j)) / lower[j][j];
    const pivot = matrix[i][i] + ridge - dot(row, row, i);
    if (!(pivot > 0 && pivot < Infinity)) return undefined;
    row[i] = Math.sqrt(pivot);
  }
  return lower;
}

/** Solves L·x = rhs. */
export function solveLower(lower: readonly Float64Array[], rhs: ArrayLike<number>): Float64Array {
  const x = Float64Array.from(rhs);
  for (let i = 0; i < x.length; i++) x[i] = (x[i] - dot(lower[i], x, i)) / lower[i][i];
  return x;
}

/** Solves Lᵀ·x = rhs. */
export function solveTransposed(lower: readonly Float64Array[], rhs: ArrayLike<number>): Float64Array {
  const x = Float64Array.from(rhs);
  for (let i = x.length - 1; i >= 0; i--) {
    const row = lower[i];
    x[i] /= row[i];
    for (let j = 0; j < i; j++) x[j] -= row[j] * x[i];
  }
  return x;
}

/** Solves L·Lᵀ·x = rhs. */
export const solveCholesky = (lower: readonly Float64Array[], rhs: ArrayLike<number>): Float64Array =>
  solveTransposed(lower, solveLower(lower, rhs));
