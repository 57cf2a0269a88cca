import { WelchEstimator } from "../algorithms/spectrum/welch.js";
import { RingBuffer } from "../kernel/buffers/ring-buffer.js";

/** The weight of each new estimate in the running mean. */
const SMOOTHING = 0.15;
const MIN_SAMPLES = 16;

/** A running spectrum of the latest samples, less their mean, under a Hann window. A full-scale sine reads 0 dB. */
export class Periodogram {
  readonly #recent: RingBuffer;
  readonly #welch: WelchEstimator;
  #hasNewSamples = false;
  /** Whether the last estimate had a full window. Only such estimates are averaged. */
  #wasFull = false;

  constructor(readonly size: number) {
    this.#recent = new RingBuffer(size);
    this.#welch = new WelchEstimator(size);
  }

  clear(): void {
    this.#recent.clear();
    this.#wasFull = false;
  }

  /** A missing sample repeats the one before it. */
  add(samples: ArrayLike<number>): void {
    for (let frame = 0; frame < samples.length; frame++) {
      this.#recent.push(Number.isFinite(samples[frame]) ? samples[frame] : (this.#recent.newest ?? 0));
      this.#hasNewSamples = true;
    }
  }

  /** The levels from the first bin above 0 Hz up to the Nyquist frequency (half the rate). */
  decibels(): (number | null)[] {
    if (this.#hasNewSamples && this.#recent.length >= MIN_SAMPLES) this.#estimate();
    return Array.from(this.#welch.power.subarray(1), (power) => (power > 0 ? 10 * Math.log10(power) : null));
  }

  /** Until `size` samples have come, the window covers those that have, and the rest of the segment is zeros. */
  #estimate(): void {
    const { length } = this.#recent;
    const [segment, window] = [new Float64Array(this.size), new Float64Array(this.size)];
    let total = 0;
    for (let index = 0; index < length; index++) {
      segment[index] = this.#recent.atAge(length - 1 - index);
      total += segment[index];
    }
    for (let index = 0; index < length; index++) {
      segment[index] -= total / length;
      // Under a Hann window, a sine of amplitude 1 gives |X| = length / 4.
      window[index] = (4 / length) * Math.sin((Math.PI * index) / length) ** 2;
    }
    this.#welch.add(segment, window, this.#wasFull ? 1 / SMOOTHING : 1);
    this.#wasFull = length === this.size;
    this.#hasNewSamples = false;
  }
}
