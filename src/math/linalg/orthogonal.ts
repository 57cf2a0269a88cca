/** Orthogonal transformations for square-root filters and least squares (Golub and Van Loan, Matrix Computations). */
import { setIdentity, swapRows } from "./dense.js";

/**
 * Writes the lower triangle whose product with its transpose is work·workᵀ, by Householder reflections.
 * `work` is size × width, and is destroyed.
 */
export function triangularise(out: Float64Array, work: Float64Array, size: number, width: number): void {
  for (let i = 0; i < size; i++) {
    const row = i * width;
    let squares = 0;
    for (let k = i; k < width; k++) squares += work[row + k] * work[row + k];
    const length = Math.sqrt(squares);
    const sign = work[row + i] > 0 ? -1 : 1;
    work[row + i] -= sign * length;
    const scale = squares > 1e-290 ? 1 / (sign * length * work[row + i]) : 0;
    for (let below = i + 1; below < size; below++) {
      const other = below * width;
      let along = 0;
      for (let k = i; k < width; k++) along += work[other + k] * work[row + k];
      along *= scale;
      if (along !== 0) for (let k = i; k < width; k++) work[other + k] += along * work[row + k];
      out[below * size + i] = sign * work[other + i];
      out[i * size + below] = 0;
    }
    out[i * size + i] = length;
  }
}

/**
 * Adds one equation to an upper-triangular least-squares system by Givens rotations. For each unknown i, with the
 * diagonal entry p and the equation's entry e: c = p / √(p² + e²), s = e / √(p² + e²), and
 *   (system row, equation) ← (c·system row + s·equation, c·equation − s·system row).
 * `system` is size × (size + 1), with the right side last. `row` has size + 2 numbers. The equation comes first, and
 * its right side is left as its residual. The last receives the product of the cosines, which is the ratio of the
 * system's determinants before and after.
 */
export function givensUpdate(system: Float64Array, size: number, row: Float64Array): void {
  let cosines = 1;
  for (let i = 0; i < size; i++) {
    const entering = row[i];
    if (entering === 0) continue;
    const start = i * (size + 1);
    const pivot = system[start + i];
    const length = Math.sqrt(pivot * pivot + entering * entering);
    if (length === 0) continue;
    const cos = pivot / length;
    const sin = entering / length;
    system[start + i] = length;
    for (let k = i + 1; k <= size; k++) {
      const kept = system[start + k];
      system[start + k] = cos * kept + sin * row[k];
      row[k] = cos * row[k] - sin * kept;
    }
    cosines *= cos;
  }
  row[size + 1] = cosines;
}

/** Solves a system that `givensUpdate` built. Unknowns from `rank` on, and those with a pivot of 0, are set to 0. */
export function backSubstitute(out: Float64Array, system: Float64Array, size: number, rank = size): void {
  for (let i = size - 1; i >= 0; i--) {
    const start = i * (size + 1);
    let total = system[start + size];
    for (let k = i + 1; k < size; k++) total -= system[start + k] * out[k];
    out[i] = i < rank && system[start + i] !== 0 ? total / system[start + i] : 0;
  }
}

/** Inverts the upper triangle in the first `size` rows and columns of a matrix that has `width` columns. */
export function invertUpper(out: Float64Array, upper: Float64Array, size: number, width: number): void {
  for (let j = 0; j < size; j++) {
    for (let i = size - 1; i >= 0; i--) {
      let total = i === j ? 1 : 0;
      for (let k = i + 1; k <= j; k++) total -= upper[i * width + k] * out[k * size + j];
      out[i * size + j] = i > j ? 0 : total / upper[i * width + i];
    }
  }
}

const MAX_SWEEPS = 60;

/**
 * The singular values of `work`, largest first, and its left singular vectors as the rows of `vectors`. One-sided
 * Jacobi rotations keep small values accurate (Demmel and Veselić, 1992). `work` has `width` columns, and is left as
 * vectors·work.
 */
export function singularValues(values: Float64Array, vectors: Float64Array, work: Float64Array, width: number): void {
  const size = values.length;
  setIdentity(vectors, size);
  for (let sweep = 0, isSettled = false; !isSettled && sweep < MAX_SWEEPS; sweep++) {
    isSettled = true;
    for (let a = 0; a < size; a++) {
      for (let b = a + 1; b < size; b++) if (jacobiRotate(work, width, vectors, size, a, b)) isSettled = false;
    }
  }
  for (let i = 0; i < size; i++) {
    let squares = 0;
    for (let k = 0; k < width; k++) squares += work[i * width + k] * work[i * width + k];
    values[i] = Math.sqrt(squares);
    for (let at = i; at > 0 && values[at] > values[at - 1]; at--) {
      swapRows(values, 1, at, at - 1);
      swapRows(vectors, size, at, at - 1);
      swapRows(work, width, at, at - 1);
    }
  }
}

/** Makes rows `a` and `b` of `work` orthogonal, and turns `vectors` with them. Gives false if they were already. */
function jacobiRotate(
  work: Float64Array,
  width: number,
  vectors: Float64Array,
  size: number,
  a: number,
  b: number,
): boolean {
  let aa = 0;
  let bb = 0;
  let ab = 0;
  for (let k = 0; k < width; k++) {
    aa += work[a * width + k] * work[a * width + k];
    bb += work[b * width + k] * work[b * width + k];
    ab += work[a * width + k] * work[b * width + k];
  }
  if (!(Math.abs(ab) > 1e-15 * Math.sqrt(aa) * Math.sqrt(bb))) return false;
  const cotangent = (bb - aa) / (2 * ab);
  const tan = (cotangent < 0 ? -1 : 1) / (Math.abs(cotangent) + Math.sqrt(1 + cotangent * cotangent));
  const cos = 1 / Math.sqrt(1 + tan * tan);
  const sin = cos * tan;
  for (let part = 0; part < 2; part++) {
    const matrix = part === 0 ? work : vectors;
    const length = part === 0 ? width : size;
    for (let k = 0; k < length; k++) {
      const kept = matrix[a * length + k];
      matrix[a * length + k] = cos * kept - sin * matrix[b * length + k];
      matrix[b * length + k] = sin * kept + cos * matrix[b * length + k];
    }
  }
  return tan !== 0;
}
