/** The differential equations that a covariance's factors obey while dP/dt = A·P + P·Aᵀ + Qc. */
import { copy, multiply, multiplyTransposed } from "../../../math/linalg/dense.js";

/** The unknowns are a square matrix and then the diagonal that goes with it. */
export interface FactorEquations {
  readonly size: number;
  rates(out: Float64Array, factors: Float64Array): void;
}

/**
 * Both sets of equations write P = T·diag(d)·Tᵀ, and start from dP/dt in the factors' own axes:
 *   M = T⁻¹·(dP/dt)·T⁻ᵀ = T⁻¹·Qc·T⁻ᵀ + C·diag(d) + diag(d)·Cᵀ,   where C = T⁻¹·A·T.
 */
abstract class ProjectedEquations implements FactorEquations {
  /** T, whose columns are the axes, and its inverse. */
  protected readonly axes: Float64Array;
  protected readonly inverse: Float64Array;
  protected readonly projected: Float64Array;
  protected readonly work: Float64Array;
  protected readonly other: Float64Array;

  constructor(
    readonly size: number,
    readonly A: Float64Array,
    readonly Qc: Float64Array,
  ) {
    this.axes = new Float64Array(size * size);
    this.inverse = new Float64Array(size * size);
    this.projected = new Float64Array(size * size);
    this.work = new Float64Array(size * size);
    this.other = new Float64Array(size * size);
  }

  abstract rates(out: Float64Array, factors: Float64Array): void;

  /** Writes M into `projected`. */
  protected project(factors: Float64Array): void {
    const { size, work, other, projected } = this;
    const diagonal = size * size;
    multiply(work, this.inverse, this.Qc, size, size, size);
    multiplyTransposed(projected, work, this.inverse, size);
    multiply(work, this.inverse, this.A, size, size, size);
    multiply(other, work, this.axes, size, size, size);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) {
        projected[i * size + j] +=
          other[i * size + j] * factors[diagonal + j] + other[j * size + i] * factors[diagonal + i];
      }
    }
  }
}

/**
 * The equations for U and d (Tapley and Peters): dd/dt is the diagonal of M, and dU/dt = U·L·diag(d)⁻¹, where L is the
 * part of M below its diagonal. They divide by d, so a small d makes them stiff.
 */
export class UdEquations extends ProjectedEquations {
  rates(out: Float64Array, factors: Float64Array): void {
    const { size, axes: U, inverse, projected } = this;
    const diagonal = size * size;
    copy(U, 0, factors, 0, diagonal);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let total = i === j ? 1 : 0;
        for (let k = j; k < i; k++) total -= U[i * size + k] * inverse[k * size + j];
        inverse[i * size + j] = total;
      }
    }
    this.project(factors);
    for (let i = 0; i < size; i++) {
      out[diagonal + i] = projected[i * size + i];
      for (let j = 0; j < size; j++) {
        let total = 0;
        for (let k = j + 1; k <= i; k++) total += U[i * size + k] * projected[k * size + j];
        out[i * size + j] = j < i ? total / factors[diagonal + j] : 0;
      }
    }
  }
}

/**
 * The equations for Vᵀ and λ (Oshman, Inman and Laub): dλ/dt is the diagonal of M, and dVᵀ/dt = Ω·Vᵀ, where Ω[i][j] =
 * M[i][j] / (λ[i] − λ[j]). They divide by the gaps between eigenvalues, so repeated ones break them.
 */
export class EigenEquations extends ProjectedEquations {
  /** Hᵀ·R⁻¹·H, for a reading that is taken continuously. It adds the term −P·Hᵀ·R⁻¹·H·P to dP/dt. */
  information: Float64Array | undefined = undefined;
  /** A limit on how fast the eigenvectors turn, in radians per second. */
  maxRotationRate = Infinity;

  rates(out: Float64Array, factors: Float64Array): void {
    const { size, inverse: vectors, projected, work, other } = this;
    const diagonal = size * size;
    copy(vectors, 0, factors, 0, diagonal);
    for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) this.axes[i * size + j] = vectors[j * size + i];
    this.project(factors);
    if (this.information) {
      multiply(work, vectors, this.information, size, size, size);
      multiplyTransposed(other, work, vectors, size);
      for (let i = 0; i < size; i++) {
        for (let j = 0; j < size; j++) {
          projected[i * size + j] -= factors[diagonal + i] * other[i * size + j] * factors[diagonal + j];
        }
      }
    }
    for (let i = 0; i < size; i++) {
      out[diagonal + i] = projected[i * size + i];
      for (let j = 0; j < size; j++) {
        const coupling = projected[i * size + j];
        const turn = i === j || coupling === 0 ? 0 : coupling / (factors[diagonal + i] - factors[diagonal + j]);
        work[i * size + j] = Math.max(-this.maxRotationRate, Math.min(this.maxRotationRate, turn));
      }
    }
    multiply(out, work, vectors, size, size, size);
  }
}

/** Pulls nearly orthonormal rows back to orthonormal: V ← (3·I − V·Vᵀ)·V / 2 (Björck and Bowie, 1971). */
export function reorthogonalise(vectors: Float64Array, size: number, work: Float64Array, other: Float64Array): void {
  multiplyTransposed(work, vectors, vectors, size);
  multiply(other, work, vectors, size, size, size);
  for (let i = 0; i < size * size; i++) vectors[i] = 1.5 * vectors[i] - 0.5 * other[i];
}

/**
 * Choe and Tapley's method: it adds to `moved` the matrix V that cancels its upper triangle and satisfies V·Wᵀ + W·Vᵀ =
 * noise. With moved = F·W and noise = Qc·Δt, the sum is the next W, to first order. With moved = A·W and noise = Qc, it
 * is dW/dt. `V` is scratch space.
 */
export function keepTriangular(
  moved: Float64Array,
  W: Float64Array,
  noise: Float64Array,
  V: Float64Array,
  size: number,
): void {
  for (let j = 0; j < size; j++) for (let k = j + 1; k < size; k++) V[j * size + k] = -moved[j * size + k];
  for (let j = 0; j < size; j++) {
    for (let i = j; i < size; i++) {
      let total = i === j ? noise[j * size + j] / 2 : noise[i * size + j];
      for (let k = 0; k < j; k++) total -= V[i * size + k] * W[j * size + k];
      if (i > j) for (let k = 0; k <= i; k++) total -= V[j * size + k] * W[i * size + k];
      V[i * size + j] = total / W[j * size + j];
    }
  }
  for (let i = 0; i < size * size; i++) moved[i] += V[i];
}
