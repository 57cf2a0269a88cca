/**
 * The discrete Lyapunov equation K = A·K·Aᵀ + B·Bᵀ, by Smith's (1968) doubling iteration. Starting from K = B·Bᵀ, each
 * step K ← K + P·K·Pᵀ, with P = A, A², A⁴ and so on, doubles the number of terms of the series Σ Aⁿ·B·Bᵀ·(Aᵀ)ⁿ.
 */
import { Matrix, QrDecomposition } from "ml-matrix";
import { times } from "../arrays.js";
import { DoubleDoubleSum } from "../double-double.js";
import { copy, type Rows, rowNorm } from "./dense.js";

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

/** Room for `quickGramians` to work in. It grows to the largest size that has been asked for. */
let scratch = times(6, () => new Float64Array(0));

/**
 * For a stable A and F, the X and Y that solve X = A·X·Aᵀ + Q and Y = A·Y·Fᵀ + R. It squares in plain doubles and reuses
 * its arrays, as a live edit waits for it. Columns of A and F beyond their square part are ignored.
 */
export function quickGramians(A: Rows, F: Rows, Q: Rows, R: Rows): [X: number[][], Y: number[][]] {
  const [size, other] = [A.length, F.length];
  const room = Math.max(size, other) ** 2;
  if (scratch[0].length < room) scratch = scratch.map(() => new Float64Array(room));
  const [left, right, X, Y, half, term] = scratch;
  load(left, A, size);
  load(right, F, other);
  load(X, Q, size);
  load(Y, R, other);

  for (let step = 0; step < MAX_SQUARINGS; step++) {
    const norm = rowNorm(left, size);
    if (!(norm * Math.max(norm, rowNorm(right, other)) > NEGLIGIBLE_TERM)) break;
    for (let which = 0; which < 2; which++) {
      const sum = which === 0 ? X : Y;
      const power = which === 0 ? left : right;
      const columns = which === 0 ? size : other;
      multiplyTrimmed(half, left, sum, size, columns, true);
      multiplyTrimmed(term, power, half, columns, size, true);
      for (let index = 0; index < size * columns; index++) sum[index] += term[index];
    }
    multiplyTrimmed(term, left, left, size, size, false);
    copy(left, 0, term, 0, size * size);
    multiplyTrimmed(term, right, right, other, other, false);
    copy(right, 0, term, 0, other * other);
  }
  const rowsOf = (flat: Float64Array, columns: number): number[][] =>
    times(size, (i) => times(columns, (j) => flat[i * columns + j]));
  return [rowsOf(X, size), rowsOf(Y, other)];
}

function load(flat: Float64Array, rows: Rows, columns: number): void {
  for (let i = 0; i < rows.length; i++) for (let j = 0; j < columns; j++) flat[i * columns + j] = rows[i][j];
}

/**
 * Writes square·matrix, or its transpose. Zeros that end a row of `square` are skipped: the powers of a cascade's state
 * matrix are block triangular.
 */
function multiplyTrimmed(
  out: Float64Array,
  square: Float64Array,
  matrix: Float64Array,
  size: number,
  columns: number,
  transposes: boolean,
): void {
  for (let i = 0; i < size; i++) {
    let end = size;
    while (end > 0 && square[i * size + end - 1] === 0) end--;
    for (let j = 0; j < columns; j++) {
      let total = 0;
      for (let k = 0; k < end; k++) total += square[i * size + k] * matrix[k * columns + j];
      out[transposes ? j * size + i : i * columns + j] = total;
    }
  }
}
