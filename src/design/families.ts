/** What an FIR design carries beside its taps when it is more than one fixed filter. */
import * as z from "zod";

const taps = z.array(z.number()).min(1);
const range = z.array(z.number()).length(2);
const isRectangular = (rows: readonly (readonly unknown[])[]): boolean =>
  rows.every(({ length }) => length === rows[0].length);
const RAGGED = { error: "its rows differ in length. Make the design again." };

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

/** The taps for each neighbouring channel, from the furthest on one side to the furthest on the other. */
export const planeSchema = z
  .array(taps)
  .min(1)
  .refine(isRectangular, RAGGED)
  .refine((rows) => rows.every((row, index) => row.every((tap, at) => tap === rows[rows.length - 1 - index][at])), {
    error: "its rows must mirror about the middle one. Make the design again.",
  });

export type Variable = z.output<typeof variableSchema>;
export type VariableFir = Extract<Variable, { form: "fir" }>;
export type VariableAllpass = Extract<Variable, { form: "allpass" }>;

/** Σ rows[k]·xᵏ. */
export const blend = (rows: readonly (readonly number[])[], x: number): number[] =>
  rows[0].map((_, index) => rows.reduceRight((total, row) => total * x + row[index], 0));

/** A cut-off in hertz as the variable u. */
export const placeOf = ({ cutoff: [low, high] }: VariableFir, cutoff: number): number =>
  high === low ? 0 : (2 * cutoff - low - high) / (high - low);

export const firTapsAt = (variable: VariableFir, cutoff: number, delay: number): number[] =>
  blend(
    variable.subfilters.map((byDelay) => blend(byDelay, delay)),
    placeOf(variable, cutoff),
  );

export const denominatorAt = ({ coefficients }: VariableAllpass, delay: number): number[] => [
  1,
  ...blend(coefficients, delay).map((value) => value * delay),
];
