/**
 * LMS over several reference channels at once. With x their tapped delay lines end to end and d the primary:
 *   e = d − wᵀ·x,   w ← w + μ·e·x,   where μ = step, or step / (xᵀ·x + length of x · floor) if it is normalised.
 */
import type { ChannelState } from "../../kernel/buffers/channel-state.js";
import { type AdaptiveBlock, type AdaptiveFilter, clearState, flushTiny, shift } from "./filter.js";
import type { LmsSettings } from "./lms.js";

/** The last `taps` samples of several channels: one channel after another, each newest first. */
export class TapLines {
  readonly samples: Float64Array;
  energy = 0;

  constructor(
    readonly channels: number,
    readonly taps: number,
  ) {
    this.samples = new Float64Array(channels * taps);
  }

  push(channels: readonly Float64Array[], first: number, frame: number): void {
    const { samples } = this;
    shift(samples);
    for (let line = 0; line < this.channels; line++) samples[line * this.taps] = channels[first + line][frame];
    let energy = 0;
    for (let tap = 0; tap < samples.length; tap++) energy += samples[tap] * samples[tap];
    this.energy = energy;
  }
}

/** One FIR for each reference, all adding up to one estimate. */
export class Combiner implements AdaptiveFilter {
  protected readonly lines: TapLines;
  protected readonly taps: Float64Array;
  /** μ for the frame that was last pushed. */
  protected step = 0;

  constructor(
    references: number,
    readonly settings: Omit<LmsSettings, "leakage">,
  ) {
    this.lines = new TapLines(references, settings.taps);
    this.taps = new Float64Array(references * settings.taps);
  }

  run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { taps } = this;
    const { samples } = this.lines;
    const { channel } = block;
    for (let frame = from; frame < to; frame++) {
      this.push(block, frame);
      let estimate = 0;
      for (let tap = 0; tap < taps.length; tap++) estimate += taps[tap] * samples[tap];
      const error = block.primary.channels[channel][frame] - estimate;
      block.estimate.channels[channel][frame] = estimate;
      block.error.channels[channel][frame] = error;
      const gain = adapts ? this.step * flushTiny(error) : 0;
      for (let tap = 0; tap < taps.length; tap++) taps[tap] += gain * samples[tap];
    }
  }

  restart(): void {
    clearState(this.state());
  }

  state(): ChannelState {
    return { weights: this.taps, past: this.lines.samples };
  }

  weights(): number[] {
    return [...this.taps];
  }

  protected push(block: AdaptiveBlock, frame: number): void {
    const { step, normalised } = this.settings;
    this.lines.push(block.reference.channels, block.referenceChannel, frame);
    const divisor = normalised ? this.lines.energy + this.taps.length * block.floors.values[frame] : 1;
    this.step = divisor > 0 ? step / divisor : 0;
  }
}

/**
 * Complex LMS (Widrow, McCool and Ball, 1975): w ← w + μ·e·conj(x). Each signal is two channels, and the weights are
 * the real parts and then the imaginary ones.
 */
export class ComplexLms extends Combiner {
  constructor(settings: Omit<LmsSettings, "leakage">) {
    super(2, settings);
  }

  override run(block: AdaptiveBlock, from: number, to: number, adapts: boolean): void {
    const { taps } = this;
    const { samples } = this.lines;
    const { channel } = block;
    const count = this.settings.taps;
    for (let frame = from; frame < to; frame++) {
      this.push(block, frame);
      let estimateRe = 0;
      let estimateIm = 0;
      for (let re = 0, im = count; re < count; re++, im++) {
        estimateRe += taps[re] * samples[re] - taps[im] * samples[im];
        estimateIm += taps[re] * samples[im] + taps[im] * samples[re];
      }
      const errorRe = block.primary.channels[channel][frame] - estimateRe;
      const errorIm = block.primary.channels[channel + 1][frame] - estimateIm;
      block.estimate.channels[channel][frame] = estimateRe;
      block.estimate.channels[channel + 1][frame] = estimateIm;
      block.error.channels[channel][frame] = errorRe;
      block.error.channels[channel + 1][frame] = errorIm;
      if (!adapts || flushTiny(Math.abs(errorRe) + Math.abs(errorIm)) === 0) continue;
      for (let re = 0, im = count; re < count; re++, im++) {
        taps[re] += this.step * (errorRe * samples[re] + errorIm * samples[im]);
        taps[im] += this.step * (errorIm * samples[re] - errorRe * samples[im]);
      }
    }
  }
}
