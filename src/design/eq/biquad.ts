/** Single sections in the general forms that equaliser presets use. */
import * as z from "zod";
import { refuse, refuseSurplus } from "../../check/error.js";
import { atMostOne } from "../../check/parse.js";
import { fromDb } from "../../math/scalar.js";
import { prewarp } from "../classic/bilinear.js";
import { fromSections } from "../convert.js";
import { checkFrequency, defineDesign, hertz } from "../method.js";
import { analogueSection, gainSchema, qSchema } from "./equaliser.js";

export const biquad = defineDesign({
  method: "biquad",
  summary: "A section of Bristow-Johnson's Audio EQ Cookbook, as Web Audio and most equalisers have it.",
  params: z.object({
    shape: z
      .enum(["lowpass", "highpass", "bandpass", "notch", "allpass", "peak"])
      .describe("A band-pass peaks at 0 dB."),
    frequency: hertz("The corner or centre."),
    q: qSchema.optional().describe("Sharpness. Default: 0.707."),
    octaves: z.number().positive().max(20).optional().describe("The bandwidth, in place of q."),
    gainDb: gainSchema.optional().meta({ description: "For a peak.", unit: "dB" }),
  }),
  example: { shape: "lowpass", frequency: 80, q: 0.9 },
  design(params, rate) {
    const { shape, frequency, q = Math.SQRT1_2, octaves, gainDb } = params;
    atMostOne(params, ["q", "octaves"]);
    checkFrequency("frequency", frequency, rate);
    if (shape !== "peak" && gainDb !== undefined) refuseSurplus("gainDb", `a ${shape} has no gain. Remove it.`);
    const angle = (2 * Math.PI * frequency) / rate;
    const damping = octaves === undefined ? 1 / q : 2 * Math.sinh((Math.LN2 * octaves * angle) / (2 * Math.sin(angle)));
    if (damping > 1e9)
      refuse("octaves", `${octaves} octaves do not fit around ${frequency} Hz at this rate. Give fewer.`);
    const root = fromDb((gainDb ?? 0) / 2);
    const numerator = {
      lowpass: [0, 0, 1],
      highpass: [1, 0, 0],
      bandpass: [0, damping, 0],
      notch: [1, 0, 1],
      allpass: [1, -damping, 1],
      peak: [1, damping * root, 1],
    }[shape];
    return analogueSection(numerator, [1, damping / root, 1], frequency, rate);
  },
});

const polynomial = z.array(z.number()).min(2).max(3);

export const analogue = defineDesign({
  method: "analogue",
  summary: "The bilinear transform of an analogue section of order 1 or 2, exact at one frequency.",
  params: z.object({
    numerator: polynomial.describe("Coefficients of s, the highest power first."),
    denominator: polynomial.describe("The same, and equally many."),
    frequency: hertz("Where s = j."),
  }),
  example: { numerator: [1, 0], denominator: [1, 1], frequency: 100 },
  design({ numerator, denominator, frequency }, rate) {
    if (numerator.length !== denominator.length)
      refuse(
        "numerator",
        `it has ${numerator.length} terms, and the denominator ${denominator.length}. Start the shorter with 0.`,
      );
    if (denominator[0] === 0) refuse(["denominator", 0], "it is 0. Leave the leading term out of both.");
    if (numerator.length === 3) return analogueSection(numerator, denominator, frequency, rate);
    checkFrequency("frequency", frequency, rate);
    const k = prewarp(frequency, rate);
    const transform = ([linear, constant]: number[]): number[] => [constant * k + linear, constant * k - linear, 0];
    return fromSections([[...transform(numerator), ...transform(denominator)]]);
  },
});
