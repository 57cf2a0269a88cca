import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { unquote } from "./cells.js";

export type DecimalMark = "." | ",";

const MISSING =
  /^(|[-–—?.]|--+|[-+]?nan|n\/?a|n\.a\.|#(n\/a|div\/0!|num!)|<na>|null|none|nil|nat|missing|undefined|unavailable|unknown)$/i;
const INFINITE = /^[-+]?(inf|infinity|∞)$/i;
const PLAIN = { ".": /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i, ",": /^[-+]?(\d+(,\d+)?|,\d+)(e[-+]?\d+)?$/i };
const DIGITS = /^-?\d+$/;
const GROUPED = {
  ".": /^[-+]?[1-9]\d{0,2}([,'’\u00a0\u202f]\d{3})+(\.\d+)?$/,
  ",": /^[-+]?[1-9]\d{0,2}([.'’ \u00a0\u202f]\d{3})+(,\d+)?$/,
};

export const isMissing = (cell: string): boolean => MISSING.test(unquote(cell));

/** Accounts write a negative number in brackets, or with its sign behind. */
function withLeadingSign(text: string): string {
  if (text.startsWith("−")) return `-${text.slice(1)}`;
  return /[-)]$/.test(text) ? text.replace(/^\(([\d.,]+)\)$|^([\d.,]+)-$/, "-$1$2") : text;
}

/** A cell's value: NaN for a missing reading, and undefined for text. */
export function parseNumber(cell: string, mark: DecimalMark): number | undefined {
  if (mark === ".") {
    // This fast path takes nearly every cell. `Number` also reads blanks as 0, and hexadecimal, so whole numbers take
    // the strict path.
    const value = Number(cell);
    if (value !== Math.floor(value) ? !Number.isNaN(value) : DIGITS.test(cell)) return value;
  }
  const text = withLeadingSign(unquote(cell));
  if (PLAIN[mark].test(text)) return Number(mark === "," ? text.replace(",", ".") : text);
  if (MISSING.test(text)) return Number.NaN;
  if (INFINITE.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (!GROUPED[mark].test(text)) return undefined;
  const [whole, fraction = ""] = text.split(mark);
  return Number(`${whole.replace(/[^-\d]/g, "")}.${fraction}`);
}

const readsAs = (cell: string, mark: DecimalMark): boolean => !Number.isNaN(parseNumber(cell, mark) ?? Number.NaN);

export const isNumber = (cell: string): boolean => readsAs(cell, ".") || readsAs(cell, ",");

/** The file's decimal mark, or undefined if its numbers are all whole. */
export function detectDecimalMark(cells: readonly string[], separator: string): DecimalMark | undefined {
  const marked = cells.filter((cell) => /[.,]/.test(cell) && isNumber(cell));
  const points = marked.filter((cell) => !readsAs(cell, ",")).length;
  const commas = marked.filter((cell) => !readsAs(cell, ".")).length;
  if (points + commas > 0) return commas > points ? "," : ".";
  // Every number that is left has three digits after its mark, as in 1,500, and could be read either way.
  const doubtful = marked.find((cell) => cell.includes(","));
  if (doubtful === undefined) return marked.length > 0 ? "." : undefined;
  if (separator === ";") return ",";
  return refuse(
    [],
    `the comma in ${quote(unquote(doubtful))} may mark decimals or thousands. Give --decimal comma or --decimal point.`,
  );
}

/**
 * The shortest digits that read back exactly. Infinity is written as 1e999, since a spreadsheet would take -inf for a
 * formula.
 */
export function formatNumber(value: number): string {
  // The same text as String gives, in under half the time, as it is not entered in V8's cache of numbers.
  if (Number.isFinite(value)) return JSON.stringify(value);
  return Number.isNaN(value) ? "" : value > 0 ? "1e999" : "-1e999";
}
