/** Adaptive lattices, whose cost grows with the taps and not with their square. */
import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, flushTiny } from "./filter.js";

/** Keeps an energy above 0 where the floor is 0. */
const MIN_ENERGY = 1e-200;
/** The energies start at this fraction of the first samples' power. */
const START_FRACTION = 0.01;
/** A primary further above the reference than this is taken to be in other units. */
const MAX_START_GAIN = 100;

/**
 * A lattice joint-process estimator. Stage m turns the forward and backward prediction errors f and b of order m into
 * those of order m + 1, and its ladder coefficient takes b out of what is left of the primary:
 *   f′[n] = f[n] − forwardReflection·b[n−1],   b′[n] = b[n−1] − backwardReflection·f[n],   e′[n] = e[n] − ladder·b[n].
 */
abstract class Lattice implements AdaptiveFilter {
  protected readonly arrays;

  constructor(
    readonly taps: number,
    readonly forgetting: number,
  ) {
    const perStage = () => new Float64Array(taps);
    this.arrays = {
      ladder: perStage(),
      forwardReflection: perStage(),
      backwardReflection: perStage(),
      forwardEnergy: perStage(),
      backwardEnergy: perStage(),
      /** Each stage's b[n−1]. */
      backwardErrors: perStage(),
      /** The last backward error times its conversion factor, over its energy. */
      backwardGains: perStage(),
      conversions: perStage(),
    };
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { channel } = block;
    for (let frame = from; frame < to; frame++) {
      if (adapts && this.arrays.backwardEnergy[0] === 0) this.#startEnergies(block, frame);
      if (adapts) this.adapt(block, frame);
      else this.#filter(block, frame);
      block.estimate.channels[channel][frame] =
        block.primary.channels[channel][frame] - block.error.channels[channel][frame];
    }
  }

  restart(): void {
    clearState(this.arrays);
  }

  state(): ChannelState {
    return this.arrays;
  }

  /** The equivalent FIR, by Levinson's recursion. It is exact once the coefficients are steady. */
  weights(): number[] {
    const { ladder, forwardReflection, backwardReflection } = this.arrays;
    const weights = new Array<number>(this.taps).fill(0);
    let [forward, backward] = [[1], [1]];
    for (let stage = 0; stage < this.taps; stage++) {
      for (const [tap, coefficient] of backward.entries()) weights[tap] += ladder[stage] * coefficient;
      const [padded, delayed] = [
        [...forward, 0],
        [0, ...backward],
      ];
      forward = padded.map((coefficient, tap) => coefficient - forwardReflection[stage] * delayed[tap]);
      backward = delayed.map((coefficient, tap) => coefficient - backwardReflection[stage] * padded[tap]);
    }
    return weights;
  }

  details(): Record<string, number[]> {
    return { reflection: [...this.arrays.forwardReflection.subarray(0, -1)], ladder: [...this.arrays.ladder] };
  }

  /** Writes the frame's error, and updates every stage. */
  protected abstract adapt(block: AdaptiveBlock, frame: number): void;

  /** Without this, a first reference sample near 0 would explain the primary by a huge weight. */
  #startEnergies(block: AdaptiveBlock, frame: number): void {
    const reference = Math.abs(block.reference.channels[block.referenceChannel][frame]);
    const primary = Math.abs(block.primary.channels[block.channel][frame]);
    const size = Math.max(reference, Math.min(primary, MAX_START_GAIN * reference));
    this.arrays.forwardEnergy.fill(START_FRACTION * size * size);
    this.arrays.backwardEnergy.fill(START_FRACTION * size * size);
  }

  #filter(block: AdaptiveBlock, frame: number): void {
    const { ladder, forwardReflection, backwardReflection, backwardErrors, backwardGains } = this.arrays;
    let forward = block.reference.channels[block.referenceChannel][frame];
    let backward = forward;
    let error = block.primary.channels[block.channel][frame];
    for (let stage = 0; stage < this.taps; stage++) {
      const delayed = backwardErrors[stage];
      backwardErrors[stage] = backward;
      backwardGains[stage] = 0;
      error -= ladder[stage] * backward;
      backward = delayed - backwardReflection[stage] * forward;
      forward -= forwardReflection[stage] * delayed;
    }
    block.error.channels[block.channel][frame] = error;
  }
}

/**
 * The a-priori least-squares lattice with error feedback (Ling, Manolakis and Proakis, 1986). With the forgetting
 * factor λ and each stage's conversion factor γ, the energies are F[n] = λ·F[n−1] + floor + γ[n−1]·f[n]² and B[n] =
 * λ·B[n−1] + floor + γ[n]·b[n]², and each coefficient is corrected by the error that it leaves:
 *   forwardReflection += γ[n−1]·b[n−1]·f′[n] / B[n−1],   backwardReflection += γ[n−1]·f[n]·b′[n] / F[n],
 *   ladder += γ[n]·b[n]·e′[n] / B[n].
 */
export class RlsLattice extends Lattice {
  protected adapt(block: AdaptiveBlock, frame: number): void {
    const { ladder, forwardReflection, backwardReflection, forwardEnergy, backwardEnergy } = this.arrays;
    const { backwardErrors, backwardGains, conversions } = this.arrays;
    const { forgetting } = this;
    const floor = block.floors[frame] + MIN_ENERGY;
    let forward = block.reference.channels[block.referenceChannel][frame];
    let backward = forward;
    let error = block.primary.channels[block.channel][frame];
    let conversion = 1;
    for (let stage = 0; stage < this.taps; stage++) {
      const delayed = backwardErrors[stage];
      const nextForward = forward - forwardReflection[stage] * delayed;
      const nextBackward = delayed - backwardReflection[stage] * forward;
      const weighted = conversions[stage] * forward;
      forwardEnergy[stage] = forgetting * forwardEnergy[stage] + floor + weighted * forward;
      forwardReflection[stage] += backwardGains[stage] * nextForward;
      backwardReflection[stage] += (weighted / forwardEnergy[stage]) * nextBackward;

      const remembered = forgetting * backwardEnergy[stage] + floor;
      backwardEnergy[stage] = remembered + conversion * backward * backward;
      const scale = conversion / backwardEnergy[stage];
      backwardGains[stage] = scale * backward;
      error -= ladder[stage] * backward;
      ladder[stage] += backwardGains[stage] * flushTiny(error);
      backwardErrors[stage] = backward;
      conversions[stage] = conversion;

      conversion = scale * remembered;
      forward = nextForward;
      backward = nextBackward;
    }
    block.error.channels[block.channel][frame] = error;
  }
}

/**
 * Griffiths's gradient lattice (1978), which has one reflection coefficient k in each stage, adapted by Burg's rule:
 *   D[n] = λ·D[n−1] + floor + f[n]² + b[n−1]²,   k += (f′[n]·b[n−1] + b′[n]·f[n]) / D[n],
 *   B[n] = λ·B[n−1] + floor + b[n]²,   ladder += e′[n]·b[n] / B[n].
 */
export class GradientLattice extends Lattice {
  protected adapt(block: AdaptiveBlock, frame: number): void {
    const { ladder, forwardReflection, backwardReflection, forwardEnergy, backwardEnergy, backwardErrors } =
      this.arrays;
    const { forgetting } = this;
    const floor = block.floors[frame] + MIN_ENERGY;
    let forward = block.reference.channels[block.referenceChannel][frame];
    let backward = forward;
    let error = block.primary.channels[block.channel][frame];
    for (let stage = 0; stage < this.taps; stage++) {
      const delayed = backwardErrors[stage];
      const nextForward = forward - forwardReflection[stage] * delayed;
      const nextBackward = delayed - forwardReflection[stage] * forward;
      forwardEnergy[stage] = forgetting * forwardEnergy[stage] + floor + forward * forward + delayed * delayed;
      forwardReflection[stage] += (nextForward * delayed + nextBackward * forward) / forwardEnergy[stage];
      backwardReflection[stage] = forwardReflection[stage];

      backwardEnergy[stage] = forgetting * backwardEnergy[stage] + floor + backward * backward;
      error -= ladder[stage] * backward;
      ladder[stage] += (flushTiny(error) * backward) / backwardEnergy[stage];
      backwardErrors[stage] = backward;
      forward = nextForward;
      backward = nextBackward;
    }
    block.error.channels[block.channel][frame] = error;
  }
}
