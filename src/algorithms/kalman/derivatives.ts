/** The derivatives that a nonlinear filter needs of a function near an estimate. Matrices are flat, by rows. */
import { times } from "../../math/arrays.js";
import { multiply, multiplyTransposed } from "../../math/linalg/dense.js";
import type { Estimate } from "./smoother.js";

export interface VectorFunction {
  /** Writes f(x) into `out`, and leaves `x` as it is. */
  evaluate(out: Float64Array, x: Float64Array): void;
}

/** The cube root of the machine's precision: the best relative step for a central difference. */
const RELATIVE_STEP = 6e-6;
/** The step of a second difference, in standard deviations. */
const CURVATURE_STEP = 0.05;

/**
 * The Jacobian and the curvatures of a function from `size` states to `outputSize` values. The curvature of output i is
 * Cᵢ = Sᵀ·Aᵢ·S, where Aᵢ is its Hessian and S is the square root of the estimate's covariance P.
 */
export class Derivatives {
  readonly #curvatures: Float64Array[];
  readonly #point: Float64Array;
  /** The function's values at up to four points around the estimate. */
  readonly #values: Float64Array[];
  readonly #transposed: Float64Array;
  readonly #product: Float64Array;

  constructor(
    readonly f: VectorFunction,
    readonly size: number,
    readonly outputSize: number,
  ) {
    this.#curvatures = times(outputSize, () => new Float64Array(size * size));
    this.#point = new Float64Array(size);
    this.#values = times(4, () => new Float64Array(outputSize));
    this.#transposed = new Float64Array(size * size);
    this.#product = new Float64Array(size * size);
  }

  /**
   * Central differences: column j is (f(x + h·eⱼ) − f(x − h·eⱼ)) / 2h. A state that is known closely, such as a large
   * coordinate, gets a step h within its uncertainty.
   */
  numericJacobian(out: Float64Array, { x, covarianceSqrt }: Estimate): void {
    const { f, size } = this;
    const point = this.#point;
    const lower = this.#values[0];
    const upper = this.#values[1];
    point.set(x);
    for (let j = 0; j < size; j++) {
      let variance = 0;
      for (let k = 0; k < size; k++) variance += covarianceSqrt[j * size + k] * covarianceSqrt[j * size + k];
      const deviation = variance > 0 ? Math.sqrt(variance) : 1;
      const usual = RELATIVE_STEP * Math.max(1, Math.abs(x[j]));
      const step = Math.max(1e-8 * Math.abs(x[j]), Math.min(usual, 1e-3 * deviation));
      const above = x[j] + step;
      const below = x[j] - step;
      point[j] = below;
      f.evaluate(lower, point);
      point[j] = above;
      f.evaluate(upper, point);
      point[j] = x[j];
      for (let i = 0; i < this.outputSize; i++) out[i * size + j] = (upper[i] - lower[i]) / (above - below);
    }
  }

  /** Sets the curvatures by central differences along columns a and b of S: C[a][b] = (f₊₊ − f₊₋ − f₋₊ + f₋₋) / 4h². */
  numericCurvatures({ x, covarianceSqrt: S }: Estimate): void {
    const { size } = this;
    const point = this.#point;
    const corners = this.#values;
    for (let a = 0; a < size; a++) {
      for (let b = 0; b <= a; b++) {
        for (let corner = 0; corner < 4; corner++) {
          const signA = corner < 2 ? 1 : -1;
          const signB = corner % 2 === 0 ? 1 : -1;
          for (let i = 0; i < size; i++) {
            point[i] = x[i] + CURVATURE_STEP * (signA * S[i * size + a] + signB * S[i * size + b]);
          }
          this.f.evaluate(corners[corner], point);
        }
        for (let i = 0; i < this.outputSize; i++) {
          const difference = corners[0][i] - corners[1][i] - (corners[2][i] - corners[3][i]);
          const curvature = this.#curvatures[i];
          curvature[a * size + b] = curvature[b * size + a] = difference / (2 * CURVATURE_STEP) ** 2;
        }
      }
    }
  }

  /** Sets the curvature of one output from its Hessian. */
  setCurvature(output: number, hessian: Float64Array, { covarianceSqrt }: Estimate): void {
    const { size } = this;
    const transposed = this.#transposed;
    for (let i = 0; i < size; i++)
      for (let j = 0; j < size; j++) transposed[i * size + j] = covarianceSqrt[j * size + i];
    multiply(this.#product, transposed, hessian, size, size, size);
    multiplyTransposed(this.#curvatures[output], this.#product, transposed, size);
  }

  /**
   * Adds what curvature does to the mean and covariance of a function of a Gaussian: ½·tr(Aᵢ·P) and ½·tr(Aᵢ·P·Aⱼ·P)
   * (Yong and Shen, "On-line tracking of six orbital elements of a thrust maneuvering space vehicle").
   */
  addSecondOrder(mean: Float64Array, covariance: Float64Array): void {
    const { size, outputSize } = this;
    for (let i = 0; i < outputSize; i++) {
      const first = this.#curvatures[i];
      let trace = 0;
      for (let k = 0; k < size; k++) trace += first[k * size + k];
      mean[i] += trace / 2;
      for (let j = 0; j < outputSize; j++) {
        const second = this.#curvatures[j];
        let total = 0;
        for (let at = 0; at < first.length; at++) total += first[at] * second[at];
        covariance[i * outputSize + j] += total / 2;
      }
    }
  }
}
