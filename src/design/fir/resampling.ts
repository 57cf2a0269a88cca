import { times } from "../../math/arrays.js";
import { besselI0, fromDb, sinc } from "../../math/scalar.js";
import { kaiserBeta, kaiserTaps } from "./windows.js";

export interface ResamplingQuality {
  /** The fraction of the lower rate's band that is kept flat. */
  passband: number;
  attenuationDb: number;
}

/** Kaiser's estimate can fall a few decibels short. */
const MARGIN_DB = 4;

/** The length of `resamplingTaps`. */
export function resamplingLength(up: number, down: number, { passband, attenuationDb }: ResamplingQuality): number {
  return up === down ? 1 : kaiserTaps(attenuationDb + MARGIN_DB, ((1 - passband) * 0.5) / Math.max(up, down)) | 1;
}

/**
 * A low-pass at `up` times the input rate that stops at the lower rate's Nyquist frequency, so that nothing aliases.
 * `down` need not be whole. With `centre`, which need not be either, the taps are delayed to lie about that index.
 */
export function resamplingTaps(up: number, down: number, quality: ResamplingQuality, centre?: number): number[] {
  if (up === down) return [1];
  const half = (resamplingLength(up, down, quality) - 1) / 2;
  const middle = centre ?? half;
  const cutoff = (1 + quality.passband) / (2 * Math.max(up, down));
  const beta = kaiserBeta(quality.attenuationDb + MARGIN_DB);
  const taps = times(Math.floor(middle + half) + 1, (index) => {
    const distance = Math.abs(index - middle);
    return distance > half ? 0 : sinc(cutoff * distance) * besselI0(beta * Math.sqrt(1 - (distance / half) ** 2));
  });
  // With each phase summing to 1, a constant stays constant, however large it is beside the signal on it.
  const phaseSums = times(up, () => 0);
  for (const [index, tap] of taps.entries()) phaseSums[index % up] += tap;
  return taps.map((tap, index) => tap / phaseSums[index % up]);
}

/**
 * How many phases in each sample of the lower rate let a cubic through four neighbours stand in for the taps between.
 * Its error on a tone of ω radians a phase is at most ω⁴/24, and is kept `MARGIN_DB` twice over below the stop band.
 */
export function cubicPhases({ attenuationDb }: ResamplingQuality): number {
  return Math.PI / (24 * fromDb(-attenuationDb - 2 * MARGIN_DB)) ** 0.25;
}
