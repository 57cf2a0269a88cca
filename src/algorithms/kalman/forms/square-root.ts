/**
 * The forms that hold P as W·Wᵀ. They share a time update, which makes [F·W, √Q] lower triangular by Householder
 * reflections.
 */
import { copy, squaredRowLengths } from "../../../math/linalg/dense.js";
import { triangularise } from "../../../math/linalg/orthogonal.js";
import type { Observation } from "../observation.js";
import type { ContinuousModel } from "../propagation/dynamics.js";
import { type FactorStepper, triangularStepper } from "../propagation/factor-steppers.js";
import type { Transition } from "../propagation/transition.js";
import { SequentialForm } from "./form.js";

abstract class SquareRootForm extends SequentialForm {
  readonly W: Float64Array;
  protected readonly work: Float64Array;

  constructor(size: number) {
    super(size, size * size);
    this.W = this.memory.subarray(size);
    this.work = new Float64Array(2 * size * size);
  }

  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    this.x.set(x);
    this.work.set(covarianceSqrt);
    triangularise(this.W, this.work, this.size, this.size);
  }

  predict(transition: Transition): void {
    transition.predictedSqrt(this.work, this.W);
    triangularise(this.W, this.work, this.size, 2 * this.size);
    copy(this.x, 0, transition.next, 0, this.size);
  }

  covarianceSqrt(out: Float64Array): void {
    copy(out, 0, this.W, 0, this.W.length);
  }

  variances(out: Float64Array): void {
    squaredRowLengths(out, this.W, this.size);
  }
}

/**
 * Carlson's update, which keeps W triangular. With f = Wᵀ·h and α = r at first, for each column w of W from the last:
 *   α′ = α + f[j]²,   λ = f[j] / √(α·α′),   w ← w·√(α / α′) − λ·gain,   gain ← gain + (old w)·f[j].
 */
export class TriangularForm extends SquareRootForm {
  firstOrderStepper(model: ContinuousModel): FactorStepper {
    return triangularStepper(this, model);
  }

  protected scalarUpdate({ rows, variances, innovationVariances }: Observation, equation: number): void {
    const { size, W, gain } = this;
    let innovationVariance = variances[equation];
    for (let j = size - 1; j >= 0; j--) {
      let f = 0;
      for (let i = j; i < size; i++) f += W[i * size + j] * rows[equation * size + i];
      gain[j] = 0;
      const nextVariance = innovationVariance + f * f;
      if (f === 0 || nextVariance === 0) continue;
      const shrink = Math.sqrt(innovationVariance / nextVariance);
      const lambda = innovationVariance > 0 ? f / (shrink * nextVariance) : 0;
      for (let i = j; i < size; i++) {
        const before = W[i * size + j];
        W[i * size + j] = before * shrink - gain[i] * lambda;
        gain[i] += before * f;
      }
      innovationVariance = nextVariance;
    }
    innovationVariances[equation] = innovationVariance;
  }
}

/** Potter's update: with f = Wᵀ·h and s = fᵀ·f + r, W ← W − W·f·fᵀ / (s + √(s·r)). W does not stay triangular. */
export class PotterForm extends SquareRootForm {
  protected scalarUpdate({ rows, variances, innovationVariances }: Observation, equation: number): void {
    const { size, W, gain, work: f } = this;
    let innovationVariance = variances[equation];
    for (let j = 0; j < size; j++) {
      let total = 0;
      for (let i = 0; i < size; i++) total += W[i * size + j] * rows[equation * size + i];
      f[j] = total;
      innovationVariance += total * total;
    }
    innovationVariances[equation] = innovationVariance;
    if (innovationVariance === 0) return;
    const scale = 1 / (innovationVariance + Math.sqrt(innovationVariance * variances[equation]));
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let j = 0; j < size; j++) total += W[i * size + j] * f[j];
      gain[i] = total;
      for (let j = 0; j < size; j++) W[i * size + j] -= scale * total * f[j];
    }
  }
}
