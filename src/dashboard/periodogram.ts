import { Fft } from "../math/fft.js";

/** The weight of each new estimate in the running mean. */
const SMOOTHING = 0.15;

/** A running spectrum of the latest samples under a Hann window. A full-scale sine reads 0 dB. */
export class Periodogram {
  readonly #recent: Float64Array;
  readonly #power: Float64Array;
  readonly #fft: Fft;
  #count = 0;
  #countAtEstimate = 0;

  constructor(readonly size: number) {
    this.#recent = new Float64Array(size);
    this.#power = new Float64Array(size / 2);
    this.#fft = new Fft(size);
  }

  clear(): void {
    this.#count = 0;
    this.#countAtEstimate = 0;
  }

  add(samples: ArrayLike<number>): void {
    for (let frame = 0; frame < samples.length; frame++, this.#count++) {
      const held = this.#recent[(this.#count + this.size - 1) % this.size];
      this.#recent[this.#count % this.size] = Number.isFinite(samples[frame]) ? samples[frame] : held;
    }
  }

  /** From the first bin above 0 Hz up to half the rate. Until the window is full, it is as long as what has come. */
  decibels(): (number | null)[] {
    const { size } = this;
    const length = Math.min(size, this.#count);
    if (length >= 16 && this.#count > this.#countAtEstimate) {
      const latest = Float64Array.from({ length }, (_, index) => this.#recent[(this.#count - length + index) % size]);
      const mean = latest.reduce((total, sample) => total + sample) / length;
      const [re, im] = [new Float64Array(size), new Float64Array(size)];
      re.set(latest.map((sample, index) => (sample - mean) * Math.sin((Math.PI * index) / length) ** 2));
      this.#fft.transform(re, im);
      const weight = this.#countAtEstimate < size ? 1 : SMOOTHING;
      for (let bin = 0; bin < size / 2; bin++)
        this.#power[bin] += weight * ((16 * (re[bin + 1] ** 2 + im[bin + 1] ** 2)) / length ** 2 - this.#power[bin]);
      this.#countAtEstimate = this.#count;
    }
    return Array.from(this.#power, (power) => (power > 0 ? 10 * Math.log10(power) : null));
  }
}
