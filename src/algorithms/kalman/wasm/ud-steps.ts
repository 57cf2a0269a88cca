/**
 * The steps of the UD filter as straight-line code. They are the operations of `UdForm` in its order, so the two give
 * the same bits, and a stream may pass between them at any frame.
 */
import { VECTOR } from "../../../kernel/wasm/wat.js";
import { DEPENDENT } from "../smoother.js";
import { column, type LaneEmitter, type Matrix, textOf, type Value } from "./lane-emitter.js";

/** P = U·diag(d)·Uᵀ, with U unit lower triangular. */
export interface Factors {
  U: Matrix;
  d: Value[];
}

/** The entries of U below its diagonal, by rows, and then d. */
export const packFactors = ({ U, d }: Factors): Value[] => [...U.flatMap((row, i) => row.slice(0, i)), ...d];

export function unpackFactors(packed: readonly Value[], size: number): Factors {
  const d = packed.slice(packed.length - size);
  return { U: d.map((_, i) => d.map((_, j) => (j < i ? packed[(i * (i - 1)) / 2 + j] : i === j ? 1 : 0))), d };
}

export const identity = (size: number): Matrix =>
  Array.from({ length: size }, (_, i) => Array.from({ length: size }, (_, j): Value => (i === j ? 1 : 0)));

export interface Step {
  F: Matrix;
  noise: Matrix;
  weights: Value[];
}

/** The parts of a `SmootherGain` that depend only on the covariance. */
export interface BackwardStep {
  gain: Matrix;
  covarianceSqrt: Matrix;
}

/**
 * The time update, as in `UdForm.predict`. To smooth, the rows [U, 0] of the earlier state are orthogonalised too. Their
 * coefficients C give the smoother's gain G by G·U⁻ = C, and what is left of them is the earlier state's covariance
 * given the later (as in `SmootherGain.setAcross`).
 */
export function predictFactors(
  code: LaneEmitter,
  { U, d }: Factors,
  { F, noise, weights: noiseWeights }: Step,
  smooths: boolean,
): { factors: Factors; backward?: BackwardStep } {
  const weights = [...d, ...noiseWeights];
  const later = code.product(F, U).map((row, i) => [...row, ...noise[i]]);
  const earlier = smooths ? U.map((row) => [...row, ...row.map((): Value => 0)]) : [];
  const { factors, coefficients } = orthogonalise(code, later, weights, earlier);
  if (!smooths) return { factors };

  for (const row of coefficients) {
    for (let j = d.length - 2; j >= 0; j--)
      row[j] = code.less(row[j], row.slice(j + 1), column(factors.U, j).slice(j + 1));
  }
  const rest = orthogonalise(code, earlier, weights, []).factors;
  const deviations = rest.d.map((variance) => code.keep(`(f64x2.sqrt ${textOf(variance)})`));
  const covarianceSqrt = rest.U.map((row) => row.map((entry, j) => code.mul(entry, deviations[j])));
  return { factors, backward: { gain: coefficients, covarianceSqrt } };
}

/** Thornton's weighted Gram-Schmidt on `rows`. It also removes each of them from `others`, and gives those coefficients. */
function orthogonalise(
  code: LaneEmitter,
  rows: Matrix,
  weights: readonly Value[],
  others: Matrix,
): { factors: Factors; coefficients: Matrix } {
  const size = rows.length;
  const factors: Factors = { U: identity(size), d: [] };
  const coefficients: Matrix = others.map(() => []);
  const weigh = (row: Value[]): Value[] => row.map((entry, k) => code.mul(weights[k], entry));
  const firstSquares = others.length > 0 ? rows.map((row) => code.dot(weigh(row), row)) : [];
  for (let j = 0; j < size; j++) {
    const weighted = weigh(rows[j]);
    const along = (row: Value[]): Value =>
      code.add(code.dot(weighted.slice(0, size), row), code.dot(weighted.slice(size), row.slice(size)));
    const remove = (row: Value[], factor: Value): Value[] =>
      row.map((entry, k) => code.sub(entry, code.mul(factor, rows[j][k])));
    const squares = along(rows[j]);
    const [variance, ...below] = code.flushTogether(squares, [
      squares,
      ...rows.slice(j + 1).map((row) => code.div(along(row), squares)),
    ]);
    factors.d[j] = variance;
    for (const [index, factor] of below.entries()) {
      const i = j + 1 + index;
      factors.U[i][j] = factor;
      rows[i] = remove(rows[i], factor);
    }
    if (others.length === 0) continue;
    const least = VECTOR.f64.mul(textOf(firstSquares[j]), `(v128.const f64x2 ${DEPENDENT} ${DEPENDENT})`);
    const isIndependent = code.binary("f64x2.gt", factors.d[j], least);
    for (const [i, row] of others.entries()) {
      coefficients[i][j] = code.where(isIndependent, code.div(along(row), squares));
      others[i] = remove(row, coefficients[i][j]);
    }
  }
  return { factors, coefficients };
}

/** What one equation of a reading does to the state: P·h, and the innovation's variance. */
export interface Gain {
  gain: Value[];
  innovationVariance: Value;
}

/** Bierman's update of `factors`, whose equations are at `UdForm.scalarUpdate`. Lanes outside `mask` do not change. */
export function updateFactors(
  code: LaneEmitter,
  { U, d }: Factors,
  row: readonly Value[],
  variance: Value,
  mask: string | undefined,
): Gain {
  const gain = row.map((): Value => 0);
  let innovationVariance = variance;
  for (let j = row.length - 1; j >= 0; j--) {
    const f = code.where(mask, code.dot(column(U, j), row));
    if (f === 0) continue;
    gain[j] = code.mul(d[j], f);
    const nextVariance = code.add(innovationVariance, code.mul(gain[j], f));
    const lambda = code.div(f, innovationVariance);
    d[j] = code.mul(d[j], code.div(innovationVariance, nextVariance));
    for (let i = j + 1; i < row.length; i++) {
      const before = U[i][j];
      U[i][j] = code.sub(before, code.mul(gain[i], lambda));
      gain[i] = code.add(gain[i], code.mul(before, gain[j]));
    }
    innovationVariance = nextVariance;
  }
  return { gain, innovationVariance };
}

/** The diagonal of P. */
export function variancesOf(code: LaneEmitter, { U, d }: Factors): Value[] {
  return U.map((row, i) =>
    row.slice(0, i).reduce<Value>((total, u, j) => code.add(total, code.mul(code.mul(u, u), d[j])), d[i]),
  );
}
