import * as z from "zod";
import { Fft } from "../../math/fft.js";
import { defineDesign } from "../method.js";
import { gainSchema } from "./equaliser.js";

type Point = readonly [frequency: number, gainDb: number];

/** These two are Equalizer APO's. */
const TAPS = 16384;
const MIN_GAIN_DB = -100;
const SIZE = 2 * TAPS;

/** Straight lines over the logarithm of frequency, and level beyond both ends. `points` rise in frequency. */
function gainDbAt(points: readonly Point[], frequency: number): number {
  const next = points.findIndex(([at]) => at >= frequency);
  if (next <= 0) return points.at(next)?.[1] ?? 0;
  const [[low, lowDb], [high, highDb]] = [points[next - 1], points[next]];
  return low === 0 ? highDb : lowDb + ((highDb - lowDb) * Math.log(frequency / low)) / Math.log(high / low);
}

/**
 * The homomorphic method (Oppenheim and Schafer): with the cepstrum c = IDFT(ln |H|) doubled at positive times and cleared
 * at negative ones, the minimum-phase response is IDFT(exp(DFT(c))). The falling half of a Hann window ends it.
 */
function minimumPhaseTaps(binsDb: readonly number[]): number[] {
  const fft = new Fft(SIZE);
  // Equalizer APO mirrors bin k to SIZE − 1 − k, which moves the curve up by half a bin. This does too, to sound the same.
  const re = Float64Array.from([...binsDb, ...binsDb.toReversed()], (gainDb) => (gainDb * Math.LN10) / 20);
  const im = new Float64Array(SIZE);
  fft.transform(im, re);
  for (let time = 0; time < SIZE; time++) {
    const weight = (time % TAPS === 0 ? 1 : time < TAPS ? 2 : 0) / SIZE;
    re[time] *= weight;
    im[time] *= weight;
  }
  fft.transform(re, im);
  for (let bin = 0; bin < SIZE; bin++) {
    const magnitude = Math.exp(re[bin]) / SIZE;
    re[bin] = magnitude * Math.cos(im[bin]);
    im[bin] = magnitude * Math.sin(im[bin]);
  }
  fft.transform(im, re);
  return Array.from({ length: TAPS }, (_, time) => (re[time] * (1 + Math.cos((Math.PI * time) / TAPS))) / 2);
}

export const graphicEq = defineDesign({
  method: "graphic-eq",
  summary: "A minimum-phase FIR of 16,384 taps through given gains, as Equalizer APO's GraphicEQ.",
  params: z.object({
    points: z
      .array(z.tuple([z.number().min(0), z.number().min(-300).max(300)]))
      .min(1)
      .max(TAPS)
      .describe("Each is [hertz, decibels]. They are joined by straight lines over the logarithm of frequency."),
    gainDb: gainSchema.default(0).meta({ description: "Added to them all.", unit: "dB" }),
  }),
  example: {
    points: [
      [100, 4],
      [1000, 0],
      [8000, -3],
    ],
  },
  design({ points, gainDb }, rate) {
    const rising = points.toSorted(([a], [b]) => a - b);
    const binsDb = Array.from(
      { length: TAPS },
      (_, bin) => Math.max(MIN_GAIN_DB, gainDbAt(rising, (bin * rate) / SIZE)) + gainDb,
    );
    return { kind: "fir", taps: minimumPhaseTaps(binsDb) };
  },
});
