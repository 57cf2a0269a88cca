import { Fft } from "../../math/fft.js";
import { SUBNORMAL_GUARD } from "../../math/scalar.js";

/**
 * Welch's method (1967), as a running mean of the periodograms of windowed segments:
 *
 *   X[k] = Σ window[n]·x[n]·exp(−2πj·kn/size)
 *   power[k] ← power[k] + (|X[k]|² − power[k]) / averages
 *
 * The caller cuts the segments, and scales `power` to the unit that it reports. Adding a segment allocates nothing.
 */
export class WelchEstimator {
  /** How many bins a channel has: from 0 Hz to the Nyquist frequency (half the rate), both included. */
  readonly bins: number;
  /** The bins of each channel in turn. */
  readonly power: Float64Array;
  readonly #fft: Fft;
  readonly #re: Float64Array;
  readonly #im: Float64Array;

  /** `size` is the length of a segment, and a power of two. */
  constructor(
    readonly size: number,
    readonly channels = 1,
  ) {
    this.bins = size / 2 + 1;
    this.power = new Float64Array(channels * this.bins);
    this.#fft = new Fft(size);
    this.#re = new Float64Array(size);
    this.#im = new Float64Array(size);
  }

  /**
   * Takes one segment of each channel, end to end. If `averages` counts the segments so far, the result is their plain
   * mean. If it is constant, older segments are forgotten exponentially.
   */
  add(segments: Float64Array, window: Float64Array, averages: number): void {
    const { size, bins, power } = this;
    const re = this.#re;
    const im = this.#im;
    const weight = 1 / averages;
    for (let channel = 0; channel < this.channels; channel++) {
      for (let index = 0; index < size; index++) re[index] = window[index] * segments[channel * size + index];
      this.#fft.transform(re, im.fill(0));
      for (let bin = 0, at = channel * bins; bin < bins; bin++, at++) {
        power[at] += weight * (re[bin] * re[bin] + im[bin] * im[bin] - power[at]);
        if (!(power[at] >= SUBNORMAL_GUARD && power[at] < Infinity)) power[at] = 0;
      }
    }
  }
}
