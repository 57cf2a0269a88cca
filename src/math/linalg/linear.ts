import { LuDecomposition, Matrix } from "ml-matrix";
import { type Complex, complex } from "../complex.js";

/** Solves `matrix · x = rhs`. A singular matrix gives undefined. */
export function solve(matrix: Matrix, rhs: readonly number[]): number[] | undefined {
  if (rhs.length === 0) return [];
  const factors = new LuDecomposition(matrix);
  return factors.isSingular() ? undefined : factors.solve(Matrix.columnVector([...rhs])).to1DArray();
}

/** Solves a complex system as the real one of twice the size. */
export function solveComplex(rows: readonly Complex[][], rhs: readonly Complex[]): Complex[] | undefined {
  const embedded = new Matrix([
    ...rows.map((row) => [...row.map(({ re }) => re), ...row.map(({ im }) => -im)]),
    ...rows.map((row) => [...row.map(({ im }) => im), ...row.map(({ re }) => re)]),
  ]);
  const parts = solve(embedded, [...rhs.map(({ re }) => re), ...rhs.map(({ im }) => im)]);
  return parts && rhs.map((_, index) => complex(parts[index], parts[index + rhs.length]));
}

/** The solution of `K = A K Aᵀ + B Bᵀ` for a stable `A`, by repeated squaring (Smith, 1968). */
export function gramian(A: Matrix, B: Matrix): Matrix {
  let K = B.mmul(B.transpose());
  let power = A;
  for (let doubling = 0; doubling < 60 && power.norm("frobenius") > 1e-12; doubling++) {
    K = K.add(power.mmul(K).mmul(power.transpose()));
    power = power.mmul(power);
  }
  return K;
}
