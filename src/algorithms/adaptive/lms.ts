import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import { History } from "../../kernel/buffers/history.js";
import { SAMPLE_BYTES } from "../../kernel/wasm/wat.js";
import { addressOf, type Region, type Workspace } from "../../kernel/wasm/workspace.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, flushTiny } from "./filter.js";
import { type LmsLoops, lmsKernel } from "./lms-kernel.js";

export interface LmsSettings {
  taps: number;
  step: number;
  /** The fraction of each weight that is lost at each update. */
  leakage: number;
  /** Divides the step by the energy in the window. */
  normalised: boolean;
}

/** Leaking weights are cleared below this, once in every `taps` samples, so that they never become subnormal. */
const MIN_WEIGHT = 1e-100;

/**
 * Widrow and Hoff's LMS (1960), with leakage and in its normalised form. With x the reference's window and d the
 * primary:
 *   e = d − wᵀ·x,   w ← (1 − leakage)·w + μ·e·x,   where μ = step, or step / (xᵀ·x + taps·floor) if it is normalised.
 * The kernel takes samples in pairs, counted from the stream's start so that block sizes cannot change the result. A
 * pair that a block cuts in two is worked out here, one half at a time.
 */
export class Lms implements AdaptiveFilter {
  readonly #settings: LmsSettings;
  readonly #workspace: Workspace;
  readonly #loops: LmsLoops;
  readonly #history: History;
  /** Oldest sample first. */
  readonly #weights: Region;
  /** Each frame's step, and then the overlap of its window with the one before. */
  readonly #steps: Region;
  /** The fraction of a weight to keep when paused, and when adapting. */
  readonly #keep: Region;
  /** After half a pair: the fraction to keep and the gain that are still to be applied. Otherwise zeros. */
  readonly #pending: Region;
  /**
   * Running sums of the window's energy and overlap, and then the same two summed afresh over this lap of `taps`
   * samples. The fresh sums replace the running ones after each lap, so rounding error cannot build up.
   */
  readonly #sums = new Float64Array(4);
  readonly #lapPosition = new Float64Array(1);

  constructor(workspace: Workspace, capacity: number, settings: LmsSettings) {
    this.#settings = settings;
    this.#workspace = workspace;
    this.#loops = workspace.instance(lmsKernel(settings.taps, settings.leakage > 0));
    this.#history = new History(workspace, settings.taps + 2, capacity);
    this.#weights = workspace.allocate(settings.taps);
    this.#steps = workspace.allocate(2 * capacity);
    this.#keep = workspace.hold([1, 1 - settings.leakage]);
    this.#pending = workspace.allocate(3);
    // V8 compiles a WebAssembly function at its first call, which must not fall in a block.
    const [weights, samples] = [this.#weights.address, this.#history.addressOfLast(settings.taps)];
    this.#loops.estimate(0, weights, samples, 0);
    this.#loops.update(weights, samples, this.#pending.address);
    this.#loops.adapt(0, weights, samples, 0, 0, 0, 0, 0);
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { taps, leakage } = this.#settings;
    const { channel } = block;
    while (from < to) {
      const maxFrames = leakage > 0 ? Math.min(to - from, taps - this.#lapPosition[0]) | 0 : to - from;
      const frames = maxFrames === 1 || this.#pending.values[0] > 0 ? 1 : maxFrames & ~1;
      this.#history.append(addressOf(block.reference, block.referenceChannel, from), frames);
      this.#findSteps(block.floors.values, from, frames, adapts);
      if (frames === 1) {
        this.#runHalfPair(block, from, adapts);
      } else {
        this.#loops.adapt(
          frames,
          this.#weights.address,
          this.#history.addressOfLast(frames + taps - 1),
          addressOf(block.primary, channel, from),
          this.#steps.address,
          this.#keep.address + (adapts ? SAMPLE_BYTES : 0),
          addressOf(block.error, channel, from),
          addressOf(block.estimate, channel, from),
        );
      }
      if (leakage > 0 && this.#lapPosition[0] === 0) this.#flushSubnormals();
      from += frames;
    }
  }

  restart(): void {
    clearState(this.state());
  }

  state(): ChannelState {
    return {
      weights: this.#weights.values,
      past: this.#history.kept as Float64Array,
      pending: this.#pending.values,
      sums: this.#sums,
      lapPosition: this.#lapPosition,
    };
  }

  weights(): number[] {
    const [keep, gain] = this.#pending.values;
    const window = this.#history.kept.subarray(-this.#settings.taps);
    return Array.from(this.#weights.values, (weight, tap) =>
      keep > 0 ? keep * weight + gain * window[tap] : weight,
    ).reverse();
  }

  #runHalfPair({ primary, error, estimate, channel }: AdaptiveBlock, frame: number, adapts: boolean): void {
    const pending = this.#pending.values;
    const steps = this.#steps.values;
    const estimates = estimate.channels[channel];
    const samples = this.#history.addressOfLast(this.#settings.taps);
    const isSecond = pending[0] > 0;
    const keep = this.#keep.values[adapts ? 1 : 0];
    this.#loops.estimate(1, this.#weights.address, samples, addressOf(estimate, channel, frame));
    if (isSecond) estimates[frame] = pending[0] * estimates[frame] + pending[1] * steps[1];
    error.channels[channel][frame] = primary.channels[channel][frame] - estimates[frame];
    const gain = steps[0] * flushTiny(error.channels[channel][frame]);
    if (isSecond) {
      pending[0] *= keep;
      pending[1] *= keep;
      pending[2] = gain;
      this.#loops.update(this.#weights.address, samples + SAMPLE_BYTES, this.#pending.address);
      pending.fill(0);
    } else {
      pending[0] = keep;
      pending[1] = gain;
    }
  }

  #findSteps(floors: Float64Array, from: number, frames: number, adapts: boolean): void {
    const { taps, step, normalised } = this.#settings;
    const { doubles } = this.#workspace;
    const steps = this.#steps.values;
    const sums = this.#sums;
    const first = this.#history.addressOfLast(frames) >> 3;
    let energy = sums[0];
    let overlap = sums[1];
    let freshEnergy = sums[2];
    let freshOverlap = sums[3];
    let position = this.#lapPosition[0] | 0;
    let entered = doubles[first - 1];
    let left = doubles[first - taps - 1];
    for (let frame = 0; frame < frames; frame++) {
      const entering = doubles[first + frame];
      const leaving = doubles[first + frame - taps];
      freshEnergy += entering * entering;
      freshOverlap += entering * entered;
      energy += entering * entering - leaving * leaving;
      overlap += entering * entered - leaving * left;
      entered = entering;
      left = leaving;
      if (++position === taps) {
        energy = freshEnergy;
        overlap = freshOverlap;
        freshEnergy = freshOverlap = position = 0;
      }
      // After a loud passage the running sum may be mostly rounding error, and may even be negative.
      if (energy < freshEnergy) energy = freshEnergy;
      const divisor = normalised ? taps * floors[from + frame] + energy : 1;
      steps[2 * frame] = adapts && divisor > 0 ? step / divisor : 0;
      steps[2 * frame + 1] = overlap;
    }
    sums[0] = energy;
    sums[1] = overlap;
    sums[2] = freshEnergy;
    sums[3] = freshOverlap;
    this.#lapPosition[0] = position;
  }

  #flushSubnormals(): void {
    const { values } = this.#weights;
    for (let tap = 0; tap < values.length; tap++) if (Math.abs(values[tap]) < MIN_WEIGHT) values[tap] = 0;
  }
}
