import * as z from "zod";
import { isMap } from "./data.js";
import { type Path, TaplineError } from "./error.js";
import { plural, quote, suggest } from "./wording.js";

type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  number: "a finite number",
  int: "a whole number",
  string: "text",
  boolean: "true or false",
  array: "a list",
  tuple: "a list",
  object: "a map of keys and values",
  record: "a map of keys and values",
};

/** Checks `value` against `schema` and fills in defaults, or throws the one mistake most worth fixing first. */
export function parse<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  // Without `jitless`, zod compiles each schema with `new Function`, which a page's security policy may forbid.
  const result = schema.safeParse(value, { error: explain, jitless: true });
  if (result.success) return result.data;
  const { issue, path } = mainIssue(result.error.issues);
  if (issue.code !== "unrecognized_keys") throw new TaplineError(issue.message, { path });
  const key = [...path, issue.keys[0]];
  throw new TaplineError(issue.message, { path: key, surplus: [key] });
}

/** Refuses parameters that give the same thing in two ways. */
export function atMostOne<Params extends object>(params: Params, keys: readonly (keyof Params & string)[]): void {
  const given = keys.filter((key) => params[key] !== undefined);
  if (given.length < 2) return;
  throw new TaplineError(`${given.join(" and ")} cannot both be given. Remove one.`, {
    path: [given[1]],
    surplus: given.map((key) => [key]),
  });
}

export type Numbers = readonly number[] | Float64Array | Float32Array;

/** A list of at least one finite number, which a program may also give as a typed array. */
export const numberList = z.preprocess(
  (value: Numbers) => (ArrayBuffer.isView(value) ? Array.from(value) : value),
  z.array(z.number()).min(1),
);

/**
 * Chooses the issue to report. A misspelt key also makes the right key missing, so unknown keys come first. Of a
 * union's branches, the one that matched furthest is reported.
 */
function mainIssue(issues: readonly Issue[], prefix: Path = []): { issue: Issue; path: Path } {
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  const path = [...prefix, ...issue.path.map((key) => (typeof key === "symbol" ? String(key) : key))];
  if (issue.code === "invalid_union") {
    const branch = issue.errors.find((found) => !found.some(isWrongKind));
    if (branch) return mainIssue(branch, path);
  }
  return { issue, path };
}

function isWrongKind(issue: Issue): boolean {
  const isFraction = issue.code === "invalid_type" && issue.expected === "int";
  return issue.path.length === 0 && !isFraction && ["invalid_type", "invalid_value"].includes(issue.code);
}

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  const given = quote(issue.input);
  const isAbsent = issue.input === undefined;
  const mismatch = (wanted: string): string =>
    isAbsent ? `this is required. Give ${wanted}.` : `${given} is not valid here. Give ${wanted}.`;

  switch (issue.code) {
    case "invalid_type":
      return mismatch(KINDS[issue.expected] ?? issue.expected);
    case "invalid_value": {
      const known = issue.values.map(String);
      if (isAbsent) return mismatch(`one of: ${known.join(", ")}`);
      return `${given} is not a choice here. ${suggest(String(issue.input), known)}`;
    }
    case "unrecognized_keys": {
      const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      return `unknown key ${quote(issue.keys[0])}. ${suggest(issue.keys[0], known)}`;
    }
    case "too_small":
      if (issue.origin !== "number") return mismatch(`at least ${sizeOf(issue.origin, Number(issue.minimum))}`);
      return `${given} is too small. Give ${rangeOf(issue)}.`;
    case "too_big":
      if (!["number", "int"].includes(issue.origin)) {
        return mismatch(`at most ${sizeOf(issue.origin, Number(issue.maximum))}`);
      }
      return `${given} is too large. Give ${rangeOf(issue)}.`;
    case "invalid_union":
      return explainUnion(issue) ?? mismatch([...new Set(issue.errors.flat().flatMap(wantedBy))].join(" or "));
    case "custom":
      return mismatch("a value of the kind that `tapline list` describes");
    default:
      return undefined;
  }
}

function sizeOf(origin: string, count: number): string {
  return plural(count, origin === "string" ? "character" : "item");
}

/** Words for a number's whole valid range, so that the user does not meet the other limit in a second message. */
function rangeOf(issue: z.core.$ZodRawIssue<z.core.$ZodIssueTooSmall | z.core.$ZodIssueTooBig>): string {
  const limits = issue.schema instanceof z.ZodNumber ? z.toJSONSchema(issue.schema) : undefined;
  if (limits) return `a value ${describeRange(limits)}`;
  if (issue.code === "too_small") return `${issue.inclusive ? "at least" : "more than"} ${issue.minimum}`;
  return `${issue.inclusive ? "at most" : "less than"} ${issue.maximum}`;
}

/** The limits of a number's JSON Schema in words, or "" if it has none. */
export function describeRange(limits: z.core.JSONSchema.JSONSchema): string {
  const [minimum, maximum] = [limits.minimum, limits.maximum].map((limit) =>
    limit !== undefined && Math.abs(limit) < Number.MAX_SAFE_INTEGER ? limit : undefined,
  );
  if (minimum !== undefined && maximum !== undefined) return `from ${minimum} to ${maximum}`;
  return [
    limits.exclusiveMinimum !== undefined && `above ${limits.exclusiveMinimum}`,
    minimum !== undefined && `${minimum} or more`,
    limits.exclusiveMaximum !== undefined && `below ${limits.exclusiveMaximum}`,
    maximum !== undefined && `up to ${maximum}`,
  ]
    .filter(Boolean)
    .join(" and ");
}

function wantedBy(issue: Issue): string[] {
  if (issue.code === "invalid_type") return [KINDS[issue.expected] ?? issue.expected];
  return issue.code === "invalid_value" ? issue.values.map(quote) : [];
}

/** The message for a union whose branches are told apart by one key. */
function explainUnion(issue: z.core.$ZodRawIssue<z.core.$ZodIssueInvalidUnion>): string | undefined {
  const { inst, input } = issue;
  if (!(inst instanceof z.ZodDiscriminatedUnion) || !isMap(input)) return undefined;
  const key = inst.def.discriminator;
  const known = [...(inst._zod.propValues[key] ?? [])].map(String);
  if (input[key] === undefined) return `this is required. Give one of: ${known.join(", ")}.`;
  return `${quote(input[key])} is not a choice here. ${suggest(String(input[key]), known)}`;
}
