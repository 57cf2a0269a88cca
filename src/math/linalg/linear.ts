/** Square linear systems, real and complex. */
import { LuDecomposition, Matrix } from "ml-matrix";
import * as C from "../complex.js";

/** Solves `matrix · x = rhs` by LU decomposition. A singular matrix gives undefined. */
export function solve(matrix: Matrix, rhs: readonly number[]): number[] | undefined {
  if (rhs.length === 0) return [];
  const factors = new LuDecomposition(matrix);
  return factors.isSingular() ? undefined : factors.solve(Matrix.columnVector([...rhs])).to1DArray();
}

/**
 * Solves A·X = B by Gaussian elimination with partial pivoting, given the rows of [A | B], which it overwrites. It gives
 * the rows of X, or undefined if A is singular. For a few unknowns it is done before a `Matrix` would have been made.
 */
export function solveInPlace(rows: number[][]): number[][] | undefined {
  const size = rows.length;
  const subtract = (row: number[], other: readonly number[], factor: number, from: number): void => {
    for (let column = from; column < row.length; column++) row[column] -= factor * other[column];
  };
  for (let pivot = 0; pivot < size; pivot++) {
    let best = pivot;
    for (let row = pivot + 1; row < size; row++)
      if (Math.abs(rows[row][pivot]) > Math.abs(rows[best][pivot])) best = row;
    const top = rows[best];
    if (top[pivot] === 0) return undefined;
    rows[best] = rows[pivot];
    rows[pivot] = top;
    for (let row = pivot + 1; row < size; row++) subtract(rows[row], top, rows[row][pivot] / top[pivot], pivot + 1);
  }
  for (let index = size - 1; index >= 0; index--) {
    const row = rows[index];
    for (let later = index + 1; later < size; later++) subtract(row, rows[later], row[later], size);
    for (let column = size; column < row.length; column++) row[column] /= row[index];
  }
  return rows.map((row) => row.slice(size));
}

/** One row of a complex augmented matrix [A | b]: the n entries of A, and then the right-hand side. */
export interface ComplexRow {
  re: Float64Array;
  im: Float64Array;
}

const entry = ({ re, im }: ComplexRow, column: number): C.Complex => C.complex(re[column], im[column]);
/** |re| + |im|, which is enough to choose a pivot. */
const magnitude = ({ re, im }: ComplexRow, column: number): number => Math.abs(re[column]) + Math.abs(im[column]);

/**
 * Solves A·x = b by Gaussian elimination with partial pivoting. It skips zeros, which fill most of a filter's state
 * matrix. It reorders and overwrites `rows`, leaving the pivots on the diagonal. A singular A gives NaN in x.
 */
export function solveComplexInPlace(rows: ComplexRow[]): C.Complex[] {
  const size = rows.length;
  for (let pivot = 0; pivot < size; pivot++) {
    let best = pivot;
    for (let row = pivot + 1; row < size; row++) {
      if (magnitude(rows[row], pivot) > magnitude(rows[best], pivot)) best = row;
    }
    const top = rows[best];
    rows[best] = rows[pivot];
    rows[pivot] = top;
    for (let row = pivot + 1; row < size; row++) {
      if (magnitude(rows[row], pivot) === 0) continue;
      const ratio = C.div(entry(rows[row], pivot), entry(top, pivot));
      const { re, im } = rows[row];
      for (let column = pivot + 1; column <= size; column++) {
        re[column] -= ratio.re * top.re[column] - ratio.im * top.im[column];
        im[column] -= ratio.re * top.im[column] + ratio.im * top.re[column];
      }
    }
  }
  const x = new Array<C.Complex>(size);
  for (let index = size - 1; index >= 0; index--) {
    const row = rows[index];
    let rest = entry(row, size);
    for (let column = index + 1; column < size; column++) {
      if (magnitude(row, column) !== 0) rest = C.sub(rest, C.mul(entry(row, column), x[column]));
    }
    x[index] = C.div(rest, entry(row, index));
  }
  return x;
}

/** Solves `matrix · x = rhs`. A singular matrix gives undefined. */
export function solveComplex(matrix: readonly C.Complex[][], rhs: readonly C.Complex[]): C.Complex[] | undefined {
  const rows = matrix.map((row, index) => {
    const entries = [...row, rhs[index]];
    return { re: Float64Array.from(entries, ({ re }) => re), im: Float64Array.from(entries, ({ im }) => im) };
  });
  const x = solveComplexInPlace(rows);
  return rows.some((row, index) => magnitude(row, index) === 0) ? undefined : x;
}
