/**
 * Resampling by a ratio that stays near 1 and may change at any block: band-limited interpolation with a Kaiser-windowed
 * sinc, from a table of phases (Smith and Gossett, "A flexible sampling-rate conversion method", ICASSP 1984).
 */
import { kaiserBeta } from "../../design/fir/windows.js";
import { besselI0, sinc } from "../../math/scalar.js";

/** With this many taps the error is 90 dB down, up to 0.44 of the rate. */
const TAPS = 48;
const ATTENUATION_DB = 90;
const PHASES = 512;
/** How far the ratio is from 1 while the position moves on to a whole frame. */
const GLIDE = 20e-6;

/** The frames by which the output is late. */
export const RESAMPLER_DELAY = TAPS / 2;

/** Row p has the taps for the position p / PHASES past a frame. */
function phaseTable(): Float64Array {
  const beta = kaiserBeta(ATTENUATION_DB);
  return Float64Array.from({ length: (PHASES + 1) * TAPS }, (_, index) => {
    const distance = (index % TAPS) - (RESAMPLER_DELAY - 1) - Math.floor(index / TAPS) / PHASES;
    return (sinc(distance) * besselI0(beta * Math.sqrt(1 - (distance / RESAMPLER_DELAY) ** 2))) / besselI0(beta);
  });
}

export class DriftResampler {
  /** Interleaved. `process` says how many of its frames are new. */
  readonly output: Float32Array;
  /** Each output frame moves on by 1 + `correction` input frames. At 0 the output becomes an exact copy again. */
  correction = 0;
  readonly #table = phaseTable();
  readonly #taps = new Float64Array(TAPS);
  /** For each channel, the last TAPS − 1 frames and then the new block. */
  readonly #history: Float32Array[];
  /** The first frame under the taps, and how far the position is past the frame at their centre. */
  #start = 0;
  #fraction = 0;

  constructor(channels: number, maxFrames: number) {
    this.#history = Array.from({ length: channels }, () => new Float32Array(TAPS - 1 + maxFrames));
    this.output = new Float32Array(channels * (Math.ceil(1.01 * maxFrames) + 1));
  }

  /** Takes the first `frames` of each channel, and gives the number of frames in `output`. */
  process(input: readonly Float32Array[], frames: number): number {
    const history = this.#history;
    const channels = history.length;
    for (let channel = 0; channel < channels; channel++) {
      for (let frame = 0; frame < frames; frame++) history[channel][TAPS - 1 + frame] = input[channel][frame];
    }
    let count = 0;
    for (; this.#start < frames; count++) {
      if (this.#fraction === 0) this.#copyFrame(count * channels);
      else this.#interpolateFrame(count * channels);
      this.#advance();
    }
    this.#start -= frames;
    for (let channel = 0; channel < channels; channel++) history[channel].copyWithin(0, frames, frames + TAPS - 1);
    return count;
  }

  #copyFrame(at: number): void {
    for (let channel = 0; channel < this.#history.length; channel++)
      this.output[at + channel] = this.#history[channel][this.#start + RESAMPLER_DELAY - 1];
  }

  #interpolateFrame(at: number): void {
    const table = this.#table;
    const taps = this.#taps;
    const start = this.#start;
    const phase = this.#fraction * PHASES;
    const row = Math.floor(phase) * TAPS;
    const weight = phase - Math.floor(phase);
    for (let tap = 0; tap < TAPS; tap++)
      taps[tap] = table[row + tap] + weight * (table[row + TAPS + tap] - table[row + tap]);
    for (let channel = 0; channel < this.#history.length; channel++) {
      const samples = this.#history[channel];
      let total = 0;
      for (let tap = 0; tap < TAPS; tap++) total += taps[tap] * samples[start + tap];
      this.output[at + channel] = total;
    }
  }

  #advance(): void {
    const fraction = this.#fraction;
    const next = this.correction === 0 ? Math.max(0, fraction - GLIDE) : fraction + this.correction;
    // Just below 0, the fraction of `next` would round to 1, which is past the table's last row.
    const carry = Math.floor(next + 1e-12);
    this.#start += 1 + carry;
    this.#fraction = Math.max(0, next - carry);
  }
}
