/** Linear algebra for running filters. Matrices are flat, by rows, and nothing here allocates unless it says so. */

export type Rows = readonly (readonly number[])[];

/** A new flat copy. */
export const flatten = (rows: Rows): Float64Array => Float64Array.from(rows.flat());

/** A new diagonal matrix. */
export function diagonal(entries: ArrayLike<number>): Float64Array {
  const size = entries.length;
  const matrix = new Float64Array(size * size);
  for (let i = 0; i < size; i++) matrix[i * size + i] = entries[i];
  return matrix;
}

export function setIdentity(matrix: Float64Array, size: number): void {
  for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) matrix[i * size + j] = i === j ? 1 : 0;
}

/** For short runs this is quicker than `set`, and it needs no subarray. */
export function copy(target: Float64Array, to: number, source: Float64Array, from: number, count: number): void {
  for (let i = 0; i < count; i++) target[to + i] = source[from + i];
}

/** out = a·b, where a is rows × inner and b is inner × columns. */
export function multiply(
  out: Float64Array,
  a: Float64Array,
  b: Float64Array,
  rows: number,
  inner: number,
  columns: number,
): void {
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      let total = 0;
      for (let k = 0; k < inner; k++) total += a[i * inner + k] * b[k * columns + j];
      out[i * columns + j] = total;
    }
  }
}

/** out = a·bᵀ, all of one size. */
export function multiplyTransposed(out: Float64Array, a: Float64Array, b: Float64Array, size: number): void {
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < size; j++) {
      let total = 0;
      for (let k = 0; k < size; k++) total += a[i * size + k] * b[j * size + k];
      out[i * size + j] = total;
    }
  }
}

/** The diagonal of factor·factorᵀ. */
export function squaredRowLengths(out: Float64Array, factor: Float64Array, size: number): void {
  for (let i = 0; i < size; i++) {
    let total = 0;
    for (let k = 0; k < size; k++) total += factor[i * size + k] * factor[i * size + k];
    out[i] = total;
  }
}

/** The infinity norm: the largest sum of magnitudes along a row. */
export function rowNorm(matrix: Float64Array, size: number): number {
  let largest = 0;
  for (let i = 0; i < size; i++) {
    let total = 0;
    for (let j = 0; j < size; j++) total += Math.abs(matrix[i * size + j]);
    largest = Math.max(largest, total);
  }
  return largest;
}

/** A pivot below this fraction of the terms that it was summed from is rounding error. */
const CANCELLED = 1e-14;

/** Gauss-Jordan elimination with row pivoting. It destroys `matrix`, and gives false if that is singular. */
export function invert(out: Float64Array, matrix: Float64Array, size: number): boolean {
  setIdentity(out, size);
  for (let column = 0; column < size; column++) {
    let best = column;
    for (let i = column + 1; i < size; i++) {
      if (Math.abs(matrix[i * size + column]) > Math.abs(matrix[best * size + column])) best = i;
    }
    const scale = 1 / matrix[best * size + column];
    if (!Number.isFinite(scale)) return false;
    swapRows(matrix, size, column, best);
    swapRows(out, size, column, best);
    for (let j = 0; j < size; j++) {
      matrix[column * size + j] *= scale;
      out[column * size + j] *= scale;
    }
    for (let i = 0; i < size; i++) {
      const factor = matrix[i * size + column];
      if (i === column || factor === 0) continue;
      for (let j = 0; j < size; j++) {
        const before = matrix[i * size + j];
        const after = before - factor * matrix[column * size + j];
        matrix[i * size + j] = Math.abs(after) > CANCELLED * Math.abs(before) ? after : 0;
        out[i * size + j] -= factor * out[column * size + j];
      }
    }
  }
  return true;
}

export function swapRows(matrix: Float64Array, width: number, a: number, b: number): void {
  for (let j = 0; j < width; j++) {
    const kept = matrix[a * width + j];
    matrix[a * width + j] = matrix[b * width + j];
    matrix[b * width + j] = kept;
  }
}

/**
 * The LDLᵀ factorisation with diagonal pivoting: it writes a positive semidefinite `matrix` as
 * columns·diag(weights)·columnsᵀ. Each pivot is the diagonal entry that keeps the largest fraction of its first size,
 * so the result does not depend on units and a singular matrix is safe. `rest` is left with what could not be factored,
 * which is rounding error unless the matrix is indefinite.
 */
export function factorSemidefinite(
  columns: Float64Array,
  weights: Float64Array,
  matrix: Float64Array,
  rest: Float64Array,
): void {
  const size = weights.length;
  for (let i = 0; i < size * size; i++) {
    rest[i] = matrix[i];
    columns[i] = 0;
  }
  for (let i = 0; i < size; i++) weights[i] = 0;
  for (;;) {
    let pivot = -1;
    let largestFraction = CANCELLED;
    for (let i = 0; i < size; i++) {
      const fraction = rest[i * size + i] / matrix[i * size + i];
      if (weights[i] > 0 || !(rest[i * size + i] > 0 && fraction > largestFraction)) continue;
      pivot = i;
      largestFraction = fraction;
    }
    if (pivot < 0) return;
    const weight = rest[pivot * size + pivot];
    weights[pivot] = weight;
    for (let i = 0; i < size; i++) columns[i * size + pivot] = rest[i * size + pivot] / weight;
    for (let i = 0; i < size; i++) {
      const scaled = columns[i * size + pivot] * weight;
      if (scaled === 0) continue;
      for (let j = 0; j < size; j++) rest[i * size + j] -= scaled * columns[j * size + pivot];
    }
  }
}

/** A pivot below this fraction of its diagonal entry marks a matrix as too near singular to factor without pivoting. */
export const MIN_PIVOT_FRACTION = 1e-6;

/**
 * As `factorSemidefinite`, but with no pivoting, so `columns` is unit lower triangular. That is stable for a matrix that
 * is positive definite apart from rows of zeros. For any other it gives false.
 */
export function factorInOrder(columns: Float64Array, weights: Float64Array, matrix: Float64Array): boolean {
  const size = weights.length;
  columns.set(matrix);
  for (let j = 0; j < size; j++) {
    const weight = columns[j * size + j];
    if (matrix[j * size + j] !== 0 && !(weight > matrix[j * size + j] * MIN_PIVOT_FRACTION)) return false;
    weights[j] = weight;
    // From the last row up, so that the rows above still hold this column before its division.
    for (let i = size - 1; i > j; i--) {
      const factor = weight > 0 ? columns[i * size + j] / weight : 0;
      if (factor !== 0) for (let k = j + 1; k <= i; k++) columns[i * size + k] -= factor * columns[k * size + j];
      columns[i * size + j] = factor;
      columns[j * size + i] = 0;
    }
    columns[j * size + j] = 1;
  }
  return true;
}

/** A new square root S of a positive semidefinite matrix: S·Sᵀ = matrix. */
export function semidefiniteSqrt(matrix: Float64Array, size: number): Float64Array {
  const columns = new Float64Array(size * size);
  const weights = new Float64Array(size);
  factorSemidefinite(columns, weights, matrix, new Float64Array(size * size));
  return columns.map((entry, index) => entry * Math.sqrt(weights[index % size]));
}
