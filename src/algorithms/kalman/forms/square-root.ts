/** The forms that hold P as W·Wᵀ. They share a Householder time step, which leaves W lower triangular. */
import { copy, squaredRowLengths } from "../../../math/linalg/dense.js";
import { triangularise } from "../../../math/linalg/orthogonal.js";
import type { Observation } from "../observation.js";
import type { Step } from "../propagation/transition.js";
import { SequentialForm } from "./form.js";

abstract class SquareRootForm extends SequentialForm {
  readonly W: Float64Array;
  protected readonly work: Float64Array;

  constructor(size: number) {
    super(size, size * size);
    this.W = this.memory.subarray(size);
    this.work = new Float64Array(2 * size * size);
  }

  load(x: Float64Array, root: Float64Array): void {
    this.x.set(x);
    this.work.set(root);
    triangularise(this.W, this.work, this.size, this.size);
  }

  predict(step: Step): void {
    step.spread(this.work, this.W);
    triangularise(this.W, this.work, this.size, 2 * this.size);
    copy(this.x, 0, step.next, 0, this.size);
  }

  root(out: Float64Array): void {
    copy(out, 0, this.W, 0, this.W.length);
  }

  variances(out: Float64Array): void {
    squaredRowLengths(out, this.W, this.size);
  }
}

/** Carlson's update, which keeps W triangular. */
export class TriangularForm extends SquareRootForm {
  protected absorb({ rows, variances, spreads }: Observation, equation: number): void {
    const { size, W, gain } = this;
    let spread = variances[equation];
    for (let j = size - 1; j >= 0; j--) {
      let seen = 0;
      for (let i = j; i < size; i++) seen += W[i * size + j] * rows[equation * size + i];
      gain[j] = 0;
      const widened = spread + seen * seen;
      if (seen === 0 || widened === 0) continue;
      const shrink = Math.sqrt(spread / widened);
      const pull = spread > 0 ? seen / (shrink * widened) : 0;
      for (let i = j; i < size; i++) {
        const before = W[i * size + j];
        W[i * size + j] = before * shrink - gain[i] * pull;
        gain[i] += before * seen;
      }
      spread = widened;
    }
    spreads[equation] = spread;
  }
}

/** Potter's update: a change of rank one, which fills W in. */
export class PotterForm extends SquareRootForm {
  protected absorb({ rows, variances, spreads }: Observation, equation: number): void {
    const { size, W, gain, work: seen } = this;
    let spread = variances[equation];
    for (let j = 0; j < size; j++) {
      let total = 0;
      for (let i = 0; i < size; i++) total += W[i * size + j] * rows[equation * size + i];
      seen[j] = total;
      spread += total * total;
    }
    spreads[equation] = spread;
    if (spread === 0) return;
    const scale = 1 / (spread + Math.sqrt(spread * variances[equation]));
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let j = 0; j < size; j++) total += W[i * size + j] * seen[j];
      gain[i] = total;
      for (let j = 0; j < size; j++) W[i * size + j] -= scale * total * seen[j];
    }
  }
}
