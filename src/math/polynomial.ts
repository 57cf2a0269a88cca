/** Real polynomials as lists of coefficients, highest power first. */
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { type Complex, complex, withConjugates, ZERO } from "./complex.js";

export function convolve(a: readonly number[], b: readonly number[]): number[] {
  const result = new Array<number>(a.length + b.length - 1).fill(0);
  for (let i = 0; i < a.length; i++) {
    for (let j = 0; j < b.length; j++) result[i + j] += a[i] * b[j];
  }
  return result;
}

/** Horner's rule at a complex point. */
export function evaluate(coefficients: ArrayLike<number>, at: Complex): Complex {
  let re = 0;
  let im = 0;
  for (let index = 0; index < coefficients.length; index++) {
    const nextRe = re * at.re - im * at.im + coefficients[index];
    im = re * at.im + im * at.re;
    re = nextRe;
  }
  return complex(re, im);
}

/** The finite roots. Complex ones come in exactly conjugate pairs. */
export function roots(coefficients: readonly number[]): Complex[] {
  const first = coefficients.findIndex((value) => value !== 0);
  if (first < 0) return [];
  const last = coefficients.findLastIndex((value) => value !== 0);
  const monic = coefficients.slice(first + 1, last + 1).map((value) => value / coefficients[first]);
  const atOrigin = coefficients.slice(last + 1).map(() => ZERO);
  if (monic.length < 2) return [...monic.map((value) => complex(-value)), ...atOrigin];
  return [...(monic.length === 2 ? quadraticRoots(monic[0], monic[1]) : companionRoots(monic)), ...atOrigin];
}

/** The smaller root comes from the product of the two, to avoid cancellation. */
function quadraticRoots(linear: number, constant: number): Complex[] {
  const centre = -linear / 2;
  const discriminant = centre * centre - constant;
  if (discriminant < 0) return withConjugates([complex(centre, Math.sqrt(-discriminant))]);
  const larger = centre + (centre < 0 ? -1 : 1) * Math.sqrt(discriminant);
  return [complex(larger), complex(constant / larger)];
}

/**
 * The roots as eigenvalues of the companion matrix, with the variable scaled so that their geometric mean is near 1.
 * They scatter around a repeated root, but their product is still the polynomial, which is what a filter needs.
 */
function companionRoots(monic: readonly number[]): Complex[] {
  const degree = monic.length;
  const radius = 2 ** Math.round(Math.log2(Math.abs(monic[degree - 1])) / degree);
  const companion = Matrix.zeros(degree, degree);
  for (let column = 0; column < degree; column++) {
    companion.set(0, column, -monic[column] / radius ** (column + 1));
    if (column > 0) companion.set(column, column - 1, 1);
  }
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(companion);
  return realEigenvalues.map((re, index) => complex(re * radius, imaginaryEigenvalues[index] * radius));
}
