import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import type { Counter } from "../../kernel/runner.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, findStartEnergy, flushTiny, shift } from "./filter.js";

/**
 * The backward prediction error is computed in two ways, which differ only by rounding. These gains feed that mismatch
 * back into the backward predictor and into its energy, which keeps it from growing.
 */
const PREDICTOR_FEEDBACK = 1.5;
const ENERGY_FEEDBACK = 2.5;
/** The recursions have diverged when the squared mismatch is this fraction of the backward energy. */
const MAX_MISMATCH = 1e-8;
/** The energies start this far above the floor's level, so that a quiet reference causes few rescues. */
const HEADROOM = 4;
const MIN_FLOOR = 1e-100;

/**
 * The stabilised fast transversal filter of Slock and Kailath (1991): RLS at a cost in proportion to the taps. A
 * forward and a backward predictor of the reference x update the gain k = R⁻¹·x / λ, where R is the correlation matrix
 * up to the last sample and λ is the forgetting factor. Then
 *   e = d − wᵀ·x,   γ = 1 / (1 + kᵀ·x),   w ← w + γ·e·k.
 * The feedback alone fails on a tone or with a short memory. So when the mismatch grows, or the forward energy falls to
 * the floor, the predictors start again and the weights stay. That is counted as a rescue.
 */
export class FastRls implements AdaptiveFilter {
  readonly #state;

  constructor(
    readonly taps: number,
    readonly forgetting: number,
    readonly rescues: Counter,
    /** At the first start the forward energy is 1 / P0. Without it, and after a rescue, it follows the signal. */
    readonly P0?: number,
  ) {
    this.#state = {
      weights: new Float64Array(taps),
      /** The reference's last samples, newest first. */
      past: new Float64Array(taps),
      /** The same with one more sample, but zero before the predictors' start, as their recursions assume. */
      seen: new Float64Array(taps + 1),
      forward: new Float64Array(taps),
      backward: new Float64Array(taps),
      gain: new Float64Array(taps + 1),
      /** It is 0 until the predictors start. */
      forwardEnergy: new Float64Array(1),
      backwardEnergy: new Float64Array(1),
      /** The conversion factor γ, which turns an a-priori error into an a-posteriori one. */
      conversion: new Float64Array(1),
      /** Samples until `seen` agrees with `past` again. */
      unseen: new Float64Array(1),
    };
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { weights, past, gain, conversion, unseen, forwardEnergy } = this.#state;
    const { taps } = this;
    const { channel } = block;
    for (let frame = from; frame < to; frame++) {
      shift(past);
      past[0] = block.reference.channels[block.referenceChannel][frame];
      let estimate = 0;
      for (let tap = 0; tap < taps; tap++) estimate += weights[tap] * past[tap];
      const error = block.primary.channels[channel][frame] - estimate;
      block.estimate.channels[channel][frame] = estimate;
      block.error.channels[channel][frame] = error;

      if (forwardEnergy[0] === 0 && past[0] === 0) continue;
      if (forwardEnergy[0] === 0) this.#startPredictors(block, frame);
      if (!this.#predict(block.floors.values, frame)) {
        forwardEnergy[0] = 0;
        unseen[0] = taps;
        this.rescues.count++;
      } else if (unseen[0] > 0) {
        unseen[0]--;
      } else if (adapts) {
        for (let tap = 0; tap < taps; tap++) weights[tap] += gain[tap] * flushTiny(error) * conversion[0];
      }
    }
  }

  restart(): void {
    clearState(this.#state);
  }

  state(): ChannelState {
    return this.#state;
  }

  weights(): number[] {
    return [...this.#state.weights];
  }

  #startPredictors(block: AdaptiveBlock, frame: number): void {
    const { seen, forward, backward, gain, forwardEnergy, backwardEnergy, conversion, unseen } = this.#state;
    const memory = this.forgetting < 1 ? 1 / (1 - this.forgetting) : 1;
    seen.fill(0);
    forward.fill(0);
    backward.fill(0);
    gain.fill(0);
    const least = HEADROOM * memory * Math.max(MIN_FLOOR, block.floors.values[frame]);
    // Nothing is added to the energies later, as it is in a lattice, so they start with enough for every tap.
    findStartEnergy(block, frame, forwardEnergy);
    const isRescue = unseen[0] > 0;
    forwardEnergy[0] = Math.max(least, this.P0 === undefined || isRescue ? this.taps * forwardEnergy[0] : 1 / this.P0);
    backwardEnergy[0] = forwardEnergy[0] / this.forgetting ** this.taps;
    conversion[0] = 1;
  }

  /** Moves the predictors and the gain on by a sample. False if they can no longer be trusted. */
  #predict(floors: Float64Array, frame: number): boolean {
    const { past, seen, forward, backward, gain, forwardEnergy, backwardEnergy, conversion } = this.#state;
    const { taps, forgetting } = this;
    shift(seen);
    seen[0] = past[0];
    let forwardError = seen[0];
    let backwardError = seen[taps];
    for (let tap = 0; tap < taps; tap++) {
      forwardError -= forward[tap] * seen[tap + 1];
      backwardError -= backward[tap] * seen[tap];
    }

    const firstGain = forwardError / (forgetting * forwardEnergy[0]);
    const forwardStep = forwardError * conversion[0];
    for (let tap = taps - 1; tap >= 0; tap--) {
      gain[tap + 1] = gain[tap] - firstGain * forward[tap];
      forward[tap] += gain[tap] * forwardStep;
    }
    gain[0] = firstGain;
    forwardEnergy[0] = forgetting * forwardEnergy[0] + forwardError * forwardStep;

    const lastGain = gain[taps];
    const implied = forgetting * backwardEnergy[0] * lastGain;
    const mismatch = backwardError - implied;
    const interimConversion = 1 / (1 / conversion[0] + firstGain * forwardError - lastGain * backwardError);
    const backwardStep = (implied + PREDICTOR_FEEDBACK * mismatch) * interimConversion;
    let inverseConversion = 1;
    for (let tap = 0; tap < taps; tap++) {
      gain[tap] += lastGain * backward[tap];
      backward[tap] += gain[tap] * backwardStep;
      inverseConversion += gain[tap] * seen[tap];
    }
    backwardEnergy[0] =
      forgetting * backwardEnergy[0] + (implied + ENERGY_FEEDBACK * mismatch) ** 2 * interimConversion;
    conversion[0] = 1 / inverseConversion;

    // This sample's own error must be below the floor too, or a floor that rises with the signal would cause a rescue.
    const floor = Math.max(MIN_FLOOR, floors[frame]);
    const isBelowFloor =
      forgetting < 1 && forwardEnergy[0] * (1 - forgetting) < floor && forwardStep * forwardError < floor;
    const agrees = mismatch * mismatch < MAX_MISMATCH * backwardEnergy[0];
    return !isBelowFloor && agrees && interimConversion > 0 && inverseConversion > 1 - MAX_MISMATCH;
  }
}
