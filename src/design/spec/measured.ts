/** A response given point by point or as an impulse response, for a method to fit. */
import * as z from "zod";
import { refuse, within } from "../../check/error.js";
import { atMostOne, numberList } from "../../check/parse.js";
import { quote } from "../../check/wording.js";
import * as C from "../../math/complex.js";
import { evaluate } from "../../math/polynomial.js";
import { fromDb } from "../../math/scalar.js";
import { type Guide, levelDb } from "../report.js";

export const measuredSchema = z.strictObject({
  frequency: numberList.optional().meta({ description: "Rising frequencies.", unit: "Hz" }),
  gain: numberList.optional().describe("The gain at each, as a factor."),
  gainDb: numberList.optional().meta({ description: "Or the gain at each, in decibels.", unit: "dB" }),
  phase: numberList.optional().meta({ description: "The phase at each.", unit: "radians" }),
  weight: numberList.optional().describe("How much the squared error at each counts. Default: 1."),
  impulse: numberList.optional().describe("An impulse response, in place of all the above."),
  rate: z.number().positive().optional().meta({ description: "The rate that the impulse response has.", unit: "Hz" }),
  file: z.string().optional().describe("Or a file: an impulse-response WAV, or a table of frequency and gain."),
  channel: z.int().min(0).optional().describe("Which channel of that WAV, from 0."),
});

export type Measured = z.output<typeof measuredSchema>;

export interface ResponsePoint {
  cycles: number;
  response: C.Complex;
  weight: number;
}

export type Measurement = { points: ResponsePoint[]; hasPhase: boolean } | { impulse: number[] };

/** Checks the `target` parameter. It gives a table as points, and an impulse response as it is. */
export function readMeasured(target: Measured, rate: number): Measurement {
  return within(["target"], () => {
    if (target.file !== undefined) {
      refuse(
        "file",
        `${quote(target.file)} is read only by the command line and from graph files. Give its numbers here, as impulse, or as frequency and gain.`,
      );
    }
    atMostOne(target, ["gain", "gainDb", "impulse"]);
    for (const key of ["frequency", "phase", "weight"] as const) atMostOne(target, ["impulse", key]);
    if (!(target.impulse ?? target.gain ?? [1]).some((value) => value !== 0))
      refuse([], "it is 0 everywhere, so there is nothing to fit. Check the measurement.");
    if (!target.impulse) return { points: readPoints(target, rate), hasPhase: target.phase !== undefined };
    if ((target.rate ?? rate) !== rate) {
      refuse(
        [],
        `the impulse response is at ${target.rate} Hz, but the design is for ${rate} Hz. Resample it, or design at its rate.`,
      );
    }
    return { impulse: target.impulse };
  });
}

function readPoints(target: Measured, rate: number): ResponsePoint[] {
  const { frequency, phase, weight, gain = target.gainDb?.map(fromDb) } = target;
  if (!frequency || !gain) refuse([], "give frequency with gain or gainDb, or give impulse.");
  for (const key of ["gain", "gainDb", "phase", "weight"] as const) {
    const { length } = target[key] ?? frequency;
    if (length !== frequency.length)
      refuse(key, `it has ${length} values, but frequency has ${frequency.length}. Give one for each.`);
  }
  if (weight && !(weight.every((value) => value >= 0) && weight.some((value) => value > 0))) {
    refuse("weight", "give weights of 0 or more, and not all 0.");
  }
  return frequency.map((hertz, index) => {
    if (hertz < 0 || hertz > rate / 2)
      refuse(["frequency", index], `${hertz} Hz is outside 0 to ${rate / 2} Hz. Leave it out, or raise the rate.`);
    if (hertz <= frequency[index - 1])
      refuse(["frequency", index], `${hertz} Hz is not above the one before. List them in rising order, each once.`);
    return { cycles: hertz / rate, response: C.polar(gain[index], phase?.[index] ?? 0), weight: weight?.[index] ?? 1 };
  });
}

export function sampleImpulse(impulse: readonly number[], frequencies: readonly number[]): ResponsePoint[] {
  const reversed = Float64Array.from(impulse).reverse();
  return frequencies.map((cycles) => ({
    cycles,
    response: evaluate(reversed, C.polar(1, -2 * Math.PI * cycles)),
    weight: 1,
  }));
}

const MAX_GUIDE_POINTS = 1024;

export function guideThrough(points: readonly ResponsePoint[], rate: number): Guide {
  const shown = points.filter((_, index) => index % Math.ceil(points.length / MAX_GUIDE_POINTS) === 0);
  return {
    on: "gainDb",
    role: "target",
    frequency: shown.map(({ cycles }) => cycles * rate),
    value: shown.map(({ response }) => levelDb(C.abs(response))),
  };
}
