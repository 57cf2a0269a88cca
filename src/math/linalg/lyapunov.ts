/**
 * The discrete Lyapunov equation K = A·K·Aᵀ + B·Bᵀ, by Smith's (1968) doubling iteration. Starting from K = B·Bᵀ, each
 * step K ← K + P·K·Pᵀ, with P = A, A², A⁴ and so on, doubles the number of terms of the series Σ Aⁿ·B·Bᵀ·(Aᵀ)ⁿ.
 */
import { Matrix, QrDecomposition } from "ml-matrix";
import { times } from "../arrays.js";
import { DoubleDoubleSum } from "../double-double.js";
import { copy, multiply, type Rows, rowNorm } from "./dense.js";

/** A pole within about 1e-13 of the unit circle counts as on it. */
const MAX_SQUARINGS = 50;
const NEGLIGIBLE_ENTRY = 1e-30;
/** The rest of the series is dropped once it is this small beside the sum. */
const NEGLIGIBLE_TERM = 1e-20;

/**
 * A, A², A⁴ and so on until they vanish, or undefined if they never do, which is to say that A is unstable.
 * The products are in double-double, as in doubles the powers of a companion matrix can grow although it is stable.
 */
export function squarings(A: Matrix): Matrix[] | undefined {
  const size = A.rows;
  const total = new DoubleDoubleSum();
  const powers: Matrix[] = [];
  let [high, low] = [Float64Array.from(A.to1DArray()), new Float64Array(size * size)];
  while (powers.length < MAX_SQUARINGS) {
    const largest = high.reduce((max, entry) => Math.max(max, Math.abs(entry)), 0);
    if (largest < NEGLIGIBLE_ENTRY) return powers;
    if (!(largest < 1e100)) return undefined;
    powers.push(Matrix.from1DArray(size, size, high));
    const [nextHigh, nextLow] = [new Float64Array(size * size), new Float64Array(size * size)];
    for (let row = 0; row < size; row++) {
      for (let column = 0; column < size; column++) {
        total.clear();
        for (let inner = 0; inner < size; inner++) {
          const left = row * size + inner;
          const right = inner * size + column;
          if (high[left] === 0 || high[right] === 0) continue;
          total.add(high[left], high[right], low[right]);
          total.add(low[left], high[right]);
        }
        nextHigh[row * size + column] = total.high;
        nextLow[row * size + column] = total.low;
      }
    }
    [high, low] = [nextHigh, nextLow];
  }
  return undefined;
}

/**
 * An L such that K = L·Lᵀ solves K = A·K·Aᵀ + B·Bᵀ, given the `squarings` of A. Each doubling is a QR step on the
 * factor, which keeps weak modes that K itself would round away.
 */
export function gramianFactor(powers: readonly Matrix[], B: Matrix): Matrix {
  const size = B.rows;
  const padded = Matrix.zeros(size + B.columns, size).setSubMatrix(B.transpose(), 0, 0);
  let factor = new QrDecomposition(padded).upperTriangularMatrix;
  for (const power of powers) {
    const stacked = new Matrix(2 * size, size).setSubMatrix(factor, 0, 0);
    factor = new QrDecomposition(stacked.setSubMatrix(factor.mmul(power.transpose()), size, 0)).upperTriangularMatrix;
  }
  return factor.transpose();
}

/** The X that solves X = A·X·Fᵀ + Q, given the `squarings` of A and of F. */
export function crossGramian(left: readonly Matrix[], right: readonly Matrix[], Q: Matrix): Matrix {
  return left
    .slice(0, right.length)
    .reduce((X, power, index) => power.mmul(X).mmul(right[index].transpose()).add(X), Q);
}

/** Room for `quickCrossGramian` to work in. It grows to the largest size that has been asked for. */
let scratch = times(5, () => new Float64Array(0));

/**
 * The X that solves X = A·X·Fᵀ + Q for a stable A and F. It squares in plain doubles and reuses its arrays, as a live
 * edit waits for it. Columns of A and F beyond their square part are ignored.
 */
export function quickCrossGramian(A: Rows, F: Rows, Q: Rows): number[][] {
  const [rows, columns] = [A.length, F.length];
  const room = Math.max(rows, columns) ** 2;
  if (scratch[0].length < room) scratch = scratch.map(() => new Float64Array(room));
  const [left, right, X, product, term] = scratch;
  for (let i = 0; i < rows; i++) for (let j = 0; j < rows; j++) left[i * rows + j] = A[i][j];
  for (let i = 0; i < columns; i++) for (let j = 0; j < columns; j++) right[i * columns + j] = F[j][i];
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) X[i * columns + j] = Q[i][j];

  for (let step = 0; step < MAX_SQUARINGS && rowNorm(left, rows) * rowNorm(right, columns) > NEGLIGIBLE_TERM; step++) {
    multiply(product, left, X, rows, rows, columns);
    multiply(term, product, right, rows, columns, columns);
    for (let index = 0; index < rows * columns; index++) X[index] += term[index];
    multiply(product, left, left, rows, rows, rows);
    copy(left, 0, product, 0, rows * rows);
    multiply(product, right, right, columns, columns, columns);
    copy(right, 0, product, 0, columns * columns);
  }
  return times(rows, (i) => times(columns, (j) => X[i * columns + j]));
}
