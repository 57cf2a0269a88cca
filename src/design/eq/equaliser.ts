/** Single sections for equalisers. All but the notch are those of Bristow-Johnson's Audio EQ Cookbook (W3C, 2021). */
import * as z from "zod";
import { refuse } from "../../check/error.js";
import { fromDb } from "../../math/scalar.js";
import { prewarp } from "../classic/bilinear.js";
import { fromSections } from "../convert.js";
import type { IirFilter } from "../filter.js";
import { checkFrequency, defineDesign, hertz } from "../method.js";

export const qSchema = z.number().min(0.001).max(1e6).describe("Sharpness: the frequency over the bandwidth.");
export const gainSchema = z.number().min(-120).max(120).meta({ description: "Boost, or cut if negative.", unit: "dB" });

const shelfParams = z.object({
  frequency: hertz("Where half the gain in dB is reached."),
  q: qSchema.default(Math.SQRT1_2).describe("Steepness. Above 0.707 the shelf overshoots."),
  gainDb: gainSchema,
});

/** The bilinear transform of a ratio of quadratics in s, highest power first, with s = j at `frequency`. */
export function analogueSection(
  numerator: number[],
  denominator: number[],
  frequency: number,
  rate: number,
): IirFilter {
  checkFrequency("frequency", frequency, rate);
  const k = prewarp(frequency, rate);
  const transform = ([square, linear, constant]: number[]): number[] => [
    square + linear * k + constant * k * k,
    2 * (constant * k * k - square),
    square - linear * k + constant * k * k,
  ];
  return fromSections([[...transform(numerator), ...transform(denominator)]]);
}

export const peak = defineDesign({
  method: "peak",
  summary: "Boosts or cuts a band around one frequency.",
  params: z.object({ frequency: hertz("The centre."), q: qSchema.default(1), gainDb: gainSchema }),
  example: { frequency: 3000, q: 1, gainDb: 3 },
  design({ frequency, q, gainDb }, rate) {
    const root = fromDb(gainDb / 2);
    return analogueSection([1, root / q, 1], [1, 1 / (root * q), 1], frequency, rate);
  },
});

function shelf(side: "low" | "high", { frequency, q, gainDb }: z.output<typeof shelfParams>, rate: number): IirFilter {
  const root = fromDb(gainDb / 2);
  const rising = [1, Math.sqrt(root) / q, root];
  const [numerator, denominator] = side === "low" ? [rising, rising.toReversed()] : [rising.toReversed(), rising];
  return analogueSection(
    numerator.map((value) => value * root),
    denominator,
    frequency,
    rate,
  );
}

export const lowshelf = defineDesign({
  method: "lowshelf",
  summary: "Boosts or cuts everything below a frequency.",
  params: shelfParams,
  example: { frequency: 105, gainDb: 6 },
  design: (params, rate) => shelf("low", params, rate),
});

export const highshelf = defineDesign({
  method: "highshelf",
  summary: "Boosts or cuts everything above a frequency.",
  params: shelfParams,
  example: { frequency: 10000, gainDb: -2 },
  design: (params, rate) => shelf("high", params, rate),
});

export const notch = defineDesign({
  method: "notch",
  summary: "Removes one frequency. It is 3 dB down over a width of frequency/q, as SciPy's iirnotch.",
  params: z.object({
    frequency: hertz("The frequency to remove."),
    q: qSchema.default(30),
    gainDb: z
      .number()
      .max(0)
      .optional()
      .meta({ description: "Gain at the centre, for a notch of limited depth.", unit: "dB" }),
  }),
  example: { frequency: 50, q: 30 },
  design({ frequency, q, gainDb = -Infinity }, rate) {
    checkFrequency("frequency", frequency, rate);
    if (frequency / q >= rate / 2) {
      refuse(
        "q",
        `${q} makes the notch ${frequency / q} Hz wide. Raise q to keep it under half the rate, ${rate / 2} Hz.`,
      );
    }
    const centre = prewarp(frequency, rate);
    const damping = prewarp(frequency / q, rate) * (centre + 1 / centre);
    return analogueSection([1, damping * fromDb(gainDb), 1], [1, damping, 1], frequency, rate);
  },
});

export const allpass = defineDesign({
  method: "allpass",
  summary: "Turns the phase around one frequency and leaves the gain alone.",
  params: z.object({ frequency: hertz("Where the phase is −180°."), q: qSchema.default(Math.SQRT1_2) }),
  example: { frequency: 1000, q: 2 },
  design: ({ frequency, q }, rate) => analogueSection([1, -1 / q, 1], [1, 1 / q, 1], frequency, rate),
});
