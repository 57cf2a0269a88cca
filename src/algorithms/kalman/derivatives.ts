/** What a nonlinear filter needs to know of a function near an estimate. These allocate, as the function does. */
import { sum, times } from "../../math/arrays.js";
import { multiply, multiplyTransposed } from "../../math/linalg/dense.js";
import type { Estimate } from "./smoother.js";

export type VectorFunction = (x: Float64Array) => Float64Array;

/** The cube root of the machine's precision: the best relative step for a central difference. */
const RELATIVE_STEP = 6e-6;
/** Second differences reach this many standard deviations. */
const CURVATURE_STEP = 0.05;

/** By central differences. A state that is known closely, such as a large coordinate, gets a step within its uncertainty. */
export function numericJacobian(f: VectorFunction, { x, covarianceSqrt }: Estimate): Float64Array {
  const size = x.length;
  const columns = times(size, (j) => {
    const deviation = Math.hypot(...covarianceSqrt.subarray(j * size, (j + 1) * size)) || 1;
    const usual = RELATIVE_STEP * Math.max(1, Math.abs(x[j]));
    const step = Math.max(1e-8 * Math.abs(x[j]), Math.min(usual, 1e-3 * deviation));
    const [above, below] = [x[j] + step, x[j] - step];
    const lower = f(x.with(j, below));
    return f(x.with(j, above)).map((upper, i) => (upper - lower[i]) / (above - below));
  });
  return Float64Array.from({ length: columns[0].length * size }, (_, at) => columns[at % size][Math.floor(at / size)]);
}

/** Sᵀ·Hessian·S for each part of a function, where S is the estimate's root. */
export type Curvatures = Float64Array[];

export function numericCurvatures(f: VectorFunction, { x, covarianceSqrt }: Estimate, outputSize: number): Curvatures {
  const size = x.length;
  const curvatures = times(outputSize, () => new Float64Array(size * size));
  for (let a = 0; a < size; a++) {
    for (let b = 0; b <= a; b++) {
      const corner = (alongA: number, alongB: number): Float64Array =>
        f(
          x.map(
            (centre, i) =>
              centre + CURVATURE_STEP * (alongA * covarianceSqrt[i * size + a] + alongB * covarianceSqrt[i * size + b]),
          ),
        );
      const corners = [corner(1, 1), corner(1, -1), corner(-1, 1), corner(-1, -1)];
      for (const [component, curvature] of curvatures.entries()) {
        const mixedDifference =
          corners[0][component] - corners[1][component] - (corners[2][component] - corners[3][component]);
        curvature[a * size + b] = curvature[b * size + a] = mixedDifference / (2 * CURVATURE_STEP) ** 2;
      }
    }
  }
  return curvatures;
}

export function curvaturesFrom(hessians: readonly Float64Array[], { x, covarianceSqrt }: Estimate): Curvatures {
  const size = x.length;
  const transposed = covarianceSqrt.map((_, at) => covarianceSqrt[(at % size) * size + Math.floor(at / size)]);
  return hessians.map((hessian) => {
    const [half, curvature] = times(2, () => new Float64Array(size * size));
    multiply(half, transposed, hessian, size, size, size);
    multiplyTransposed(curvature, half, transposed, size);
    return curvature;
  });
}

/**
 * Adds what curvature does to the mean and covariance of a function of a Gaussian: ½·tr(Aᵢ·P) and ½·tr(Aᵢ·P·Aⱼ·P)
 * (Yong and Shen, "On-line tracking of six orbital elements of a thrust maneuvering space vehicle").
 */
export function addSecondOrder(mean: Float64Array, covariance: Float64Array, curvatures: Curvatures): void {
  const size = Math.sqrt(curvatures[0].length);
  for (const [i, first] of curvatures.entries()) {
    mean[i] += sum(times(size, (k) => first[k * size + k])) / 2;
    for (const [j, second] of curvatures.entries()) {
      covariance[i * curvatures.length + j] += first.reduce((total, entry, at) => total + entry * second[at], 0) / 2;
    }
  }
}
