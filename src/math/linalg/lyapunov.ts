/**
 * The discrete Lyapunov equation K = A·K·Aᵀ + B·Bᵀ, by Smith's (1968) doubling iteration. Starting from K = B·Bᵀ, each
 * step K ← K + P·K·Pᵀ, with P = A, A², A⁴ and so on, doubles the number of terms of the series Σ Aⁿ·B·Bᵀ·(Aᵀ)ⁿ.
 */
import { Matrix, QrDecomposition } from "ml-matrix";
import { DoubleDoubleSum } from "../double-double.js";

/** A pole within about 1e-13 of the unit circle counts as on it. */
const MAX_SQUARINGS = 50;
const NEGLIGIBLE_ENTRY = 1e-30;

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

/** The K that solves K = A·K·Aᵀ + B·Bᵀ for a stable A. It squares A in plain doubles, as a live edit waits for it. */
export function gramian(A: Matrix, B: Matrix): Matrix {
  const powers: Matrix[] = [];
  for (let power = A; powers.length < 60 && power.norm("frobenius") > 1e-12; power = power.mmul(power)) {
    powers.push(power);
  }
  return crossGramian(powers, powers, B.mmul(B.transpose()));
}
