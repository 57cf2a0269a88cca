import { EigenvalueDecomposition, inverse, LuDecomposition, Matrix, QrDecomposition } from "ml-matrix";

const MAX_ITERATIONS = 100;
const MIN_DAMPING = 1e-10;

/**
 * The steady-state Kalman-Bucy gain P·Hᵀ·R⁻¹, where P solves the algebraic Riccati equation A·P + P·Aᵀ + Q =
 * P·Hᵀ·R⁻¹·H·P, by the matrix sign function of the Hamiltonian (Roberts, 1980). It gives undefined if no gain is
 * stable, which means that an undamped mode is not observed or never disturbed.
 */
export function riccatiGain(A: Matrix, Q: Matrix, H: Matrix, R: Matrix): Matrix | undefined {
  const size = A.rows;
  const weighted = H.transpose().mmul(inverse(R));
  const information = weighted.mmul(H);
  // P is solved for in units that make the two blocks off the diagonal equally large.
  const unit = Math.sqrt(Q.norm("frobenius") / information.norm("frobenius")) || 1;
  const hamiltonian = new Matrix(2 * size, 2 * size)
    .setSubMatrix(A.transpose(), 0, 0)
    .setSubMatrix(Matrix.mul(information, -unit), 0, size)
    .setSubMatrix(Matrix.mul(Q, -1 / unit), size, 0)
    .setSubMatrix(Matrix.mul(A, -1), size, size);
  const projector = matrixSign(hamiltonian)?.add(Matrix.eye(2 * size));
  if (!projector) return undefined;
  const last = 2 * size - 1;
  const right = new QrDecomposition(projector.subMatrix(0, last, size, last));
  if (!right.isFullRank()) return undefined;
  const gain = right
    .solve(projector.subMatrix(0, last, 0, size - 1))
    .mul(-unit)
    .mmul(weighted);
  // Rounding tips a mode on the imaginary axis to one side, so the iteration can end although there is no solution.
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(Matrix.sub(A, gain.mmul(H)));
  return realEigenvalues.every((real, i) => real < -MIN_DAMPING * Math.abs(imaginaryEigenvalues[i])) ? gain : undefined;
}

/** Newton's iteration S ← (S / c + c·S⁻¹) / 2, scaled by c = |det S|^(1/n) (Byers, 1987). */
function matrixSign(matrix: Matrix): Matrix | undefined {
  let sign = matrix;
  for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    const factors = new LuDecomposition(sign);
    if (factors.isSingular()) return undefined;
    const pivots = factors.upperTriangularMatrix.diag();
    const scale = Math.exp(pivots.reduce((total, pivot) => total + Math.log(Math.abs(pivot)), 0) / pivots.length);
    const next = factors
      .solve(Matrix.eye(sign.rows))
      .mul(scale / 2)
      .add(Matrix.div(sign, 2 * scale));
    const change = Matrix.sub(next, sign).norm("frobenius") / next.norm("frobenius");
    sign = next;
    // The error squares each time, so it is now far below this.
    if (change < 1e-9) return sign;
  }
  return undefined;
}
