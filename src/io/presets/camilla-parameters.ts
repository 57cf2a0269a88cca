import * as z from "zod";
import { parse } from "../../check/parse.js";

export type Parameters = Record<string, unknown>;

/** CamillaDSP also takes a number that is in quotes. */
export const unquoted = (value: unknown): unknown =>
  typeof value === "string" && value.trim() !== "" && Number.isFinite(Number(value)) ? Number(value) : value;

const numberSchema = z.preprocess(unquoted, z.number());

/** The named parameters, each of which must be a number. */
export function numbers<Key extends string>(parameters: Parameters, ...keys: Key[]): Record<Key, number> {
  return parse(z.object(Object.fromEntries(keys.map((key) => [key, numberSchema]))), parameters) as Record<Key, number>;
}

export function optionalNumber(parameters: Parameters, key: string): number | undefined {
  return (parameters[key] ?? undefined) === undefined ? undefined : numbers(parameters, key)[key];
}

/** Undefined for a list that is empty or absent. */
export function numberList(parameters: Parameters, key: string): number[] | undefined {
  const list = parse(z.object({ [key]: z.array(numberSchema).nullish() }), parameters)[key];
  return list?.length ? list : undefined;
}
