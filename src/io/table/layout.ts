/** Works out from a table's first lines what separates its cells, and where its header and its rows begin. */
import { times } from "../../math/arrays.js";
import type { Notify } from "../recording.js";
import { BLANKS, COMMENT_MARK, isUnit, splitCells, unquote, WIDE_BLANKS } from "./cells.js";
import { doubtAboutCommas, judgeCommas } from "./commas.js";
import { isClock, isDate } from "./dates.js";
import type { Line } from "./lines.js";
import { isMissing, isNumber, parseNumber } from "./numbers.js";

export interface TextLayout {
  separator: string;
  /** The number of columns, less any that trailing separators make. */
  width: number;
  /** The row of names and any rows of units, as typed. */
  headerRows: string[][];
  /** Titles and comments above the header. */
  skippedLines: number;
  /** The index of the first line of readings. */
  start: number;
}

export interface LayoutRules {
  /** The separator and the decimal mark, where the user has given them. */
  separator?: string | undefined;
  decimal?: "point" | "comma" | undefined;
  /** Whether the lines come from a sensor as it measures, and not from a file. */
  isPaced?: boolean;
}

/** A separator that no line has, so that each line is one cell. */
const NO_SEPARATOR = "\0";
/** Where two separators fit equally well, the earlier one is chosen. */
const SEPARATORS = ["\t", ";", ",", "|", WIDE_BLANKS, BLANKS, NO_SEPARATOR];
const JUDGED_LINES = 60;
const RULE = /^[\s|+:=-]*(---|===)[\s|+:=-]*$/;

export const isValue = (cell: string): boolean => isNumber(cell) || isClock(unquote(cell)) || isDate(unquote(cell));
const isFilled = (cell: string): boolean => unquote(cell) !== "";
const filledWidth = (cells: readonly string[]): number => cells.findLastIndex(isFilled) + 1;

/** A comment, or a line drawn under a header. */
export const isRemark = (text: string): boolean => COMMENT_MARK.test(text) || RULE.test(text);

/** Undefined if no line holds readings. */
export function detectLayout(lines: readonly Line[], rules: LayoutRules, warn: Notify): TextLayout | undefined {
  const declared = rules.separator ?? /^"?sep=(.)"?\s*$/i.exec(lines[0]?.text ?? "")?.[1];
  let best: { layout: TextLayout; score: number } | undefined;
  for (const separator of declared ? [declared] : SEPARATORS) {
    const candidate = trySeparator(lines, separator, separator === declared || separator === NO_SEPARATOR);
    if (candidate && candidate.score > (best?.score ?? 0)) best = candidate;
  }
  if (!best) return undefined;
  const { layout } = best;
  const isLone = layout.separator === NO_SEPARATOR;
  if (isLone && rules.decimal === undefined) {
    const { areSeparators, doubt } = judgeCommas(lines, layout, rules.isPaced ?? false);
    if (doubt) warn(doubt);
    return (areSeparators && trySeparator(lines, ",", false)?.layout) || asLoneColumn(lines, layout);
  }
  if (isLone) {
    // With a decimal point, a comma that marks no thousands can only stand between cells.
    const isSplit = ({ text }: Line): boolean => isNumber(text) && parseNumber(text, ".") === undefined;
    const areSeparators = rules.decimal === "point" && lines.slice(layout.start).some(isSplit);
    return (areSeparators && trySeparator(lines, ",", false)?.layout) || asLoneColumn(lines, layout);
  }
  const isOneNumber = ({ text }: Line): boolean => parseNumber(text, ",") !== undefined;
  if (
    !declared &&
    rules.decimal === "comma" &&
    layout.headerRows.length === 0 &&
    lines.slice(layout.start).every(isOneNumber)
  )
    return asLoneColumn(lines, trySeparator(lines, NO_SEPARATOR, true)?.layout ?? layout);
  const doubt = rules.decimal === undefined ? doubtAboutCommas(lines, layout) : undefined;
  if (doubt) warn(doubt);
  return layout;
}

/** A lone column needs a separator only for those that are added to it. */
function asLoneColumn(lines: readonly Line[], layout: TextLayout): TextLayout {
  const hasCommas = lines.slice(layout.start).some(({ text }) => text.includes(","));
  return { ...layout, separator: hasCommas ? ";" : "," };
}

function trySeparator(
  lines: readonly Line[],
  separator: string,
  allowsOneColumn: boolean,
): { layout: TextLayout; score: number } | undefined {
  const cellsOf = ({ text }: Line): string[] => splitCells(text, separator);
  const judged = lines
    .filter(({ text }) => !isRemark(text) && /\d/.test(text))
    .slice(-JUDGED_LINES)
    .map(cellsOf);
  const valued = judged.filter((cells) => cells.some(isValue));
  const count = commonest(valued.map(({ length }) => length));
  if (count === undefined || (count === 1 && !allowsOneColumn)) return undefined;
  const rows = valued.filter(({ length }) => length === count);
  const rowWidth = Math.max(...rows.map(filledWidth));
  const valueColumns = times(rowWidth, (column) => column).filter((column) => {
    const cells = rows.map((row) => row[column]).filter((cell) => !isMissing(cell));
    return 2 * cells.filter(isValue).length > cells.length;
  });

  const start = findStart(lines, cellsOf, valueColumns);
  if (start < 0) return undefined;
  const above = lines
    .slice(0, start)
    .filter(({ text }) => /[^\s,;|"]/.test(text) && !RULE.test(text) && !/^("?sep=|```)/i.test(text));
  const headerRows = findHeader(above, separator, rowWidth, count);
  const width = Math.max(rowWidth, filledWidth(headerRows[0] ?? []));
  const understood = rows.flat().filter((cell) => isValue(cell) || isMissing(cell)).length / (rows.length * count);
  return {
    layout: { separator, width, headerRows, start, skippedLines: above.length - headerRows.length },
    score: rows.length / judged.length + understood + (headerRows.length > 0 ? 0.25 : 0),
  };
}

/** The commonest value. On a tie it is the last, since the first lines may be titles. */
function commonest(values: readonly number[]): number | undefined {
  const countOf = (value: number): number => values.filter((other) => other === value).length;
  return values.length === 0
    ? undefined
    : values.reduce((best, value) => (countOf(value) >= countOf(best) ? value : best));
}

/**
 * Finds the first line of readings. A line with one bad cell counts, so that it is reported and not taken for a title.
 */
function findStart(lines: readonly Line[], cellsOf: (line: Line) => string[], valueColumns: readonly number[]): number {
  const kindsOf = (line: Line): ("value" | "missing" | "text")[] => {
    const cells = isRemark(line.text) ? [] : cellsOf(line);
    return valueColumns.map((column) => {
      const cell = cells[column] ?? "absent";
      return isValue(cell) ? "value" : isMissing(cell) ? "missing" : "text";
    });
  };
  let start = lines.findIndex((line) => kindsOf(line).includes("value") && !kindsOf(line).includes("text"));
  for (; start > 0; start--) {
    const kinds = kindsOf(lines[start - 1]);
    const cells = cellsOf(lines[start - 1]);
    const isMistyped = start > 1 && cells.length === 1 && valueColumns.join() === "0" && /^[-+]?\d\S*$/.test(cells[0]);
    const isDamaged =
      isMistyped || (kinds.includes("value") && cells.length > Math.max(...valueColumns) && !isNumberedHeader(cells));
    const hasNoUnits = cells.length > 1 && cells.every((cell) => /^-?$/.test(unquote(cell)));
    if (hasNoUnits || (!isDamaged && kinds.includes("text"))) break;
  }
  return start;
}

/** Whether the names are numbers, as in "time,1,2,3". */
function isNumberedHeader([first, ...others]: readonly string[]): boolean {
  const numbers = others.map(unquote);
  return (
    /^\p{L}/u.test(unquote(first)) &&
    others.length > 1 &&
    numbers.every((text, at) => text === String(Number(numbers[0]) + at))
  );
}

function findHeader(above: readonly Line[], separator: string, rowWidth: number, count: number): string[][] {
  const asHeader = ({ text }: Line): string[] | undefined => {
    const mark = COMMENT_MARK.exec(text)?.[0] ?? "";
    const cells = splitCells(text.slice(mark.length), separator);
    const isProse = mark !== "" && (count === 1 ? /\s/.test(cells[0]?.trim()) : text.includes(": "));
    if (cells.length < rowWidth || filledWidth(cells) > count || filledWidth(cells) === 0 || isProse) return undefined;
    return cells.with(0, mark + cells[0]);
  };
  const found = above.map(asHeader);
  // Comments may stand between the header and the rows.
  const plain = above.findLastIndex(({ text }) => !COMMENT_MARK.test(text));
  const last = found[plain] && (count > 1 || !found.at(-1)) ? plain : found.length - 1;
  let first = last;
  while (isUnitsRow(found[first], found[first - 1])) first--;
  return found.slice(first, last + 1).filter((cells) => cells !== undefined);
}

function isUnitsRow(cells: readonly string[] | undefined, names: readonly string[] | undefined): boolean {
  const units = cells?.filter(isFilled).map(unquote) ?? [];
  if (!names || units.length === 0 || names.filter(isFilled).length < units.length) return false;
  return 2 * units.filter(isUnit).length > units.length;
}
