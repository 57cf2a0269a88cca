import * as z from "zod";
import { refuse } from "../check/error.js";
import { parse } from "../check/parse.js";
import type { Filter } from "./filter.js";
import type { DesignControl } from "./report.js";

interface MethodDescription<Name extends string, Params extends z.ZodObject> {
  /** Its name as `design.method` and in `tapline design`. */
  method: Name;
  summary: string;
  params: Params;
  /** Parameters that work at 48 kHz. Help shows them, and the tests run them. */
  example: z.input<Params>;
}

/** A design method. It is the library function itself, and carries what help and validation need. */
export interface DesignMethod<Name extends string, Params extends z.ZodObject, Result extends Filter, Rate>
  extends MethodDescription<Name, Params> {
  (options: z.input<Params> & Rate, control?: DesignControl): Result;
  needsRate: boolean;
}

export interface AnyDesignMethod extends MethodDescription<string, z.ZodObject> {
  (options: never, control?: DesignControl): Filter;
  needsRate: boolean;
}

/** `designFilter`, as it is handed to a method whose parameters hold other designs. */
export type NestedDesigner = (spec: unknown, options: DesignControl & { rate: number }) => Filter;

export const rateSchema = z.number().positive().meta({ description: "Samples per second.", unit: "Hz" });

/** A frequency parameter. Check it against the rate with `checkFrequency`. */
export const hertz = (description: string): z.ZodNumber => z.number().positive().meta({ description, unit: "Hz" });

export function checkFrequency(key: string, frequency: number, rate: number): void {
  if (frequency < rate / 2) return;
  refuse(
    key,
    `${frequency} Hz is at or above half the rate of ${rate} Hz. Keep it below ${rate / 2} Hz, or raise the rate.`,
  );
}

/** Defines a method that turns a specification in hertz into a filter. It may put a `report` on the filter. */
export function defineDesign<const Name extends string, Params extends z.ZodObject, Result extends Filter>(
  definition: MethodDescription<Name, Params> & {
    design(params: z.output<Params>, rate: number, control: DesignControl): Result;
  },
): DesignMethod<Name, Params, Result, { rate: number }> {
  const { design, ...description } = definition;
  const schema = description.params.safeExtend({ rate: rateSchema }).strict();
  const method = (options: unknown, control: DesignControl = {}): Result => {
    const { rate, ...params } = parse(schema, options) as { rate: number };
    const spec = { method: description.method, ...params };
    // Spreading the result into a literal with further keys takes V8 several times as long.
    return Object.assign({}, design(params as z.output<Params>, rate, control), { rate, spec });
  };
  return Object.assign(method, description, { needsRate: true });
}

/** Defines a method that takes coefficients as they are, and so needs no rate. */
export function defineCoefficients<const Name extends string, Params extends z.ZodObject, Result extends Filter>(
  definition: MethodDescription<Name, Params> & { design(params: z.output<Params>): Result },
): DesignMethod<Name, Params, Result, { rate?: number }> {
  const { design, ...description } = definition;
  const schema = description.params.safeExtend({ rate: rateSchema.optional() }).strict();
  const method = (options: unknown): Result => {
    const { rate, ...params } = parse(schema, options) as { rate?: number };
    return { ...design(params as z.output<Params>), ...(rate === undefined ? {} : { rate }) };
  };
  return Object.assign(method, description, { needsRate: false });
}
