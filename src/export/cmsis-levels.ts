/** What CMSIS-DSP's fixed-point biquads do to a signal: the error of truncating each section's sum, and the room they need. */
import { fromSections } from "../design/convert.js";
import type { Section } from "../design/filter.js";
import { poleRadius } from "../design/response.js";
import { largest, sum } from "../math/arrays.js";

/** Impulse responses are followed for this many time constants of the slowest pole, but for no more than `MAX_FRAMES`. */
const TIME_CONSTANTS = 30;
const MAX_FRAMES = 2 ** 22;

/** Each is a fraction of full scale. */
export interface Levels {
  /** The rms of the truncation error about its mean, if successive errors are independent. A slow signal gets more. */
  noise: number;
  /** The farthest from 0 that the output can come to rest in silence. With a signal, the mean error is about half of it. */
  offset: number;
  /** The largest input with which no section's output can overflow, whatever the waveform. */
  safeInput: number;
}

/** One section in direct form I, as a function from sample to sample. */
function runner([b0, b1, b2, , a1, a2]: Section): (input: number) => number {
  const past = new Float64Array(4);
  return (input) => {
    const output = b0 * input + b1 * past[0] + b2 * past[1] - a1 * past[2] - a2 * past[3];
    past[1] = past[0];
    past[0] = input;
    past[3] = past[2];
    // Subnormal numbers are slow.
    past[2] = Math.abs(output) < 1e-100 ? 0 : output;
    return output;
  };
}

/**
 * Truncation adds an error between −q and 0 to each section's sum, where q is the last bit. From section k it reaches the
 * output through G = (1 / A_k)·Π H_j over the later sections. So the noise is q·√(Σ‖g‖₂² / 12), and the offset is up to
 * q·Σ|G(1)|. A section's output is at most ‖h‖₁ times the input, for the impulse response h up to it.
 */
export function biquadLevels(sections: readonly Section[], bits: number): Levels {
  const radius = poleRadius(fromSections([...sections]));
  const frames = Math.min(MAX_FRAMES, Math.ceil(TIME_CONSTANTS / (1 - radius)) + 2 * sections.length);
  const forward = sections.map(runner);
  const backward = sections.map(runner);
  const feedback = sections.map((section) => runner([1, 0, 0, ...section.slice(3)]));
  const norms = sections.map(() => 0);
  let errorEnergy = 0;
  let errorNorm = 0;
  for (let frame = 0; frame < frames; frame++) {
    let signal = Number(frame === 0);
    let later = signal;
    for (let index = 0, mirror = sections.length - 1; mirror >= 0; index++, mirror--) {
      signal = forward[index](signal);
      norms[index] += Math.abs(signal);
      const error = feedback[mirror](later);
      errorEnergy += error * error;
      errorNorm += Math.abs(error);
      later = backward[mirror](later);
    }
  }
  // An error is passed on and added to, by each section in turn.
  const offsetGain = sections.reduce(
    (gain, section) => (gain * Math.abs(sum(section.slice(0, 3))) + 1) / sum(section.slice(3)),
    0,
  );
  const lastBit = 2 ** (1 - bits);
  const followed = 1 - radius ** frames;
  return {
    noise: lastBit * Math.sqrt(errorEnergy / 12),
    offset: lastBit * offsetGain,
    safeInput: (Math.max(0, 1 - lastBit * errorNorm) * followed) / largest(norms),
  };
}
