import * as z from "zod";
import { refuse } from "../../check/error.js";

const wordLength = (description: string) => z.int().min(2).max(32).optional().meta({ description, unit: "bits" });

const fixedSchema = z.strictObject({
  state: wordLength("Stored signals. Default: 16."),
  coefficients: wordLength("Default: as state."),
  samples: wordLength("Input and output, whose full scale is 1. Default: as state."),
  accumulator: z.int().min(8).max(64).default(64).meta({ description: "Sums of products.", unit: "bits" }),
  rounding: z.enum(["nearest", "floor", "zero"]).default("nearest").describe("Nearest sends a tie to the even value."),
  overflow: z.enum(["saturate", "wrap"]).default("saturate").describe("What a value too large for its word does."),
  scaling: z
    .enum(["mixed", "peak", "l2", "l1", "none"])
    .default("mixed")
    .describe("Inner signals leave room for any sine (peak), for noise (l2), for both (mixed) or for any input (l1)."),
  headroom: z.number().min(-8).max(16).default(0).meta({ description: "Room beyond the scaling.", unit: "bits" }),
  unequal: z.boolean().default(false).describe("Gives the noisiest states longer words."),
});

export const arithmeticSchema = z.union([z.enum(["f64", "f32", "q15", "q31"]), fixedSchema]);

export type FixedFormat = Required<z.output<typeof fixedSchema>>;
export type FloatFormat = "f64" | "f32";
export type Arithmetic = FloatFormat | FixedFormat;

export function resolveArithmetic(given: z.output<typeof arithmeticSchema>): Arithmetic {
  if (given === "f64" || given === "f32") return given;
  const map = typeof given === "string" ? fixedSchema.parse({ state: WORDS[given] }, { jitless: true }) : given;
  const { state = 16, coefficients = state, samples = state, accumulator } = map;
  const product = Math.max(state, samples) + coefficients;
  if (accumulator < product) {
    refuse(["arithmetic", "accumulator"], `${accumulator} bits cannot hold a product. Give at least ${product}.`);
  }
  return { ...map, state, coefficients, samples };
}

const WORDS = { q15: 16, q31: 32 };

/** The name of an arithmetic, or its word lengths if it has no name. */
export function nameOf(arithmetic: Arithmetic): string {
  if (typeof arithmetic === "string") return arithmetic;
  const { coefficients, state, samples, accumulator } = arithmetic;
  const isStandard = coefficients === state && samples === state && accumulator === 64;
  if (isStandard && Object.values(WORDS).includes(state)) return `q${state - 1}`;
  return `${coefficients}-bit coefficients, ${state}-bit state, ${accumulator}-bit accumulator`;
}

export function roundToEven(value: number): number {
  const nearest = Math.round(value);
  return nearest - value === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest;
}

/** The nearest value in a word of `bits` bits, of which `fraction` lie behind the point. */
export function quantise(value: number, fraction: number, bits: number): number {
  const limit = 2 ** (bits - 1);
  return Math.min(limit - 1, Math.max(-limit, roundToEven(value * 2 ** fraction))) / 2 ** fraction + 0;
}
