/** Names, comments and numbers that are safe in C, Python, MATLAB, YAML and Equalizer APO alike. */
import type { Filter } from "../design/filter.js";

const MAX_NAME_LENGTH = 40;
const MAX_COMMENT_LENGTH = 300;
const LINE_WIDTH = 100;

/**
 * Makes an identifier of letters, digits and underscores, with a letter first. Callers add a suffix, so it is never a
 * keyword.
 */
export function identifier(name: string): string {
  const plain = name.normalize("NFKD").replace(/\p{M}/gu, "");
  const joined = (plain.match(/[a-z\d]+/gi) ?? ["filter"]).join("_");
  return (/^\d/.test(joined) ? `filter_${joined}` : joined).slice(0, MAX_NAME_LENGTH);
}

/** One line on what the filter is, with nothing in it that could end a comment or be run. */
export function describeDesign({ spec, rate }: Filter): string {
  const settings = Object.entries(spec ?? {}).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  const what = settings.join(" ").replace(/^method=/, "") || "given coefficients";
  const safe = what.replace(/[^\w .,:=+[\]-]/g, "").slice(0, MAX_COMMENT_LENGTH);
  return rate === undefined ? safe : `${safe}, for a rate of ${rate} Hz`;
}

/**
 * A number as text that reads back exactly. It always has a point, or C and YAML 1.1 would not take it for a real
 * number.
 */
export function real(value: number): string {
  return String(value).replace(/^(-?\d+)(e|$)/, "$1.0$2");
}

export const single = (value: number): string => `${real(Number(Math.fround(value).toPrecision(9)))}f`;

export const indent = (lines: readonly string[]): string[] => lines.map((line) => line && `    ${line}`);

/** Joins `items` with spaces into lines of a readable width. */
export function wrap(items: readonly string[]): string[] {
  const lines: string[] = [];
  for (const item of items) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + item.length < LINE_WIDTH) lines[last] += ` ${item}`;
    else lines.push(item);
  }
  return lines;
}

export function cArray(type: string, name: string, values: readonly (string | number)[]): string[] {
  return [
    `static const ${type} ${name}[${values.length}] = {`,
    ...indent(wrap(values.map((value) => `${value},`))),
    "};",
  ];
}
