/** What a variable design carries beside its taps: the polynomials that give the coefficients at any setting. */
import * as z from "zod";
import { isRectangular, RAGGED } from "../coefficient-table.js";

const taps = z.array(z.number()).min(1);
const range = z.array(z.number()).length(2);

export const variableSchema = z.discriminatedUnion("form", [
  z.strictObject({
    form: z.literal("fir"),
    /** The lowest and highest cut-off, in hertz, and the least and most added delay, in samples. */
    cutoff: range,
    delay: range,
    /** The taps are Σ subfilters[p][q]·uᵖ·delayᵠ, where u runs from −1 to 1 across the cut-offs. */
    subfilters: z
      .array(z.array(taps).min(1))
      .min(1)
      .refine((rows) => isRectangular(rows) && isRectangular(rows.flat()), RAGGED),
  }),
  z.strictObject({
    form: z.literal("allpass"),
    delay: range,
    /** The denominator is 1 followed by Σ coefficients[m]·delayᵐ⁺¹. */
    coefficients: z.array(taps).min(1).refine(isRectangular, RAGGED),
  }),
]);

export type Variable = z.output<typeof variableSchema>;
export type VariableFir = Extract<Variable, { form: "fir" }>;
export type VariableAllpass = Extract<Variable, { form: "allpass" }>;

/** Σ rows[k]·xᵏ. */
export const horner = (rows: readonly (readonly number[])[], x: number): number[] =>
  rows[0].map((_, index) => rows.reduceRight((total, row) => total * x + row[index], 0));

/** A cut-off in hertz as the variable u. */
export const normalisedCutoff = ({ cutoff: [low, high] }: VariableFir, cutoff: number): number =>
  high === low ? 0 : (2 * cutoff - low - high) / (high - low);

export const firTapsAt = (variable: VariableFir, cutoff: number, delay: number): number[] =>
  horner(
    variable.subfilters.map((byDelay) => horner(byDelay, delay)),
    normalisedCutoff(variable, cutoff),
  );

export const denominatorAt = ({ coefficients }: VariableAllpass, delay: number): number[] => [
  1,
  ...horner(coefficients, delay).map((value) => value * delay),
];
