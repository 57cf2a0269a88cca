/** Works out from a table's first lines what separates its cells, and where its header and its rows begin. */
import { sum, times } from "../../math/arrays.js";
import type { Notify } from "../recording.js";
import { isQuantity, missingTest } from "./cell-formats.js";
import { BLANKS, COMMENT_MARK, filledWidth, isBlanks, splitCells, unquote, WIDE_BLANKS } from "./cells.js";
import { doubtAboutCommas, judgeCommas } from "./commas.js";
import { isClock, isDate } from "./dates.js";
import { type Header, isRowOfLengths, readHeader, startAndRateRows } from "./header.js";
import type { Line } from "./lines.js";
import { isMissing, isNumber, parseNumber } from "./numbers.js";

export interface TextLayout extends Header {
  separator: string;
  /** The number of columns, less any that trailing separators make. */
  width: number;
  /** How many cells most rows have, if that is fewer. */
  usualWidth?: number;
  /** Titles and comments above the header. */
  skippedLines: number;
  /** The index of the first line of readings. */
  start: number;
}

export interface LayoutRules {
  /** The separator and the decimal mark, where the user has given them. */
  separator?: string | undefined;
  decimal?: "point" | "comma" | undefined;
  /** The user's words for a missing reading. */
  missing?: readonly (string | number)[] | undefined;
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

/** A comment, or a line drawn under a header. */
export const isRemark = (text: string): boolean => COMMENT_MARK.test(text) || RULE.test(text);

/** Undefined if no line holds readings. */
export function detectLayout(lines: readonly Line[], rules: LayoutRules, warn: Notify): TextLayout | undefined {
  const declared = rules.separator ?? /^"?sep=(.)"?\s*$/i.exec(lines[0]?.text ?? "")?.[1];
  let best: { layout: TextLayout; score: number } | undefined;
  for (const separator of declared ? [declared] : SEPARATORS) {
    const candidate = trySeparator(lines, separator, rules, separator === declared || separator === NO_SEPARATOR);
    if (candidate && candidate.score > (best?.score ?? 0)) best = candidate;
  }
  if (!best) return undefined;
  const { layout } = best;
  const isLone = layout.separator === NO_SEPARATOR;
  if (isLone && rules.decimal === undefined) {
    const { areSeparators, doubt } = judgeCommas(lines, layout, rules.isPaced ?? false);
    if (doubt) warn(doubt);
    return (areSeparators && trySeparator(lines, ",", rules, false)?.layout) || asLoneColumn(lines, layout);
  }
  if (isLone) {
    // With a decimal point, a comma that marks no thousands can only stand between cells.
    const isSplit = ({ text }: Line): boolean => isNumber(text) && parseNumber(text, ".") === undefined;
    const areSeparators = rules.decimal === "point" && lines.slice(layout.start).some(isSplit);
    return (areSeparators && trySeparator(lines, ",", rules, false)?.layout) || asLoneColumn(lines, layout);
  }
  const isOneNumber = ({ text }: Line): boolean => parseNumber(text, ",") !== undefined;
  if (
    !declared &&
    rules.decimal === "comma" &&
    layout.headerRows.length === 0 &&
    lines.slice(layout.start).every(isOneNumber)
  )
    return asLoneColumn(lines, trySeparator(lines, NO_SEPARATOR, rules, true)?.layout ?? layout);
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
  { missing, isPaced }: LayoutRules,
  allowsOneColumn: boolean,
): { layout: TextLayout; score: number } | undefined {
  const isGivenMissing = missingTest(missing);
  const cellsOf = ({ text }: Line): string[] =>
    splitCells(text, separator).map((cell) => (isGivenMissing(cell) && !isNumber(cell) ? "NaN" : cell));
  const judged = lines
    .filter(({ text }) => !isRemark(text) && /\d/.test(text))
    .slice(-JUDGED_LINES)
    .map(cellsOf);
  const valued = judged.filter((cells) => cells.some(isValueOrQuantity));
  const count = commonest(valued.map(({ length }) => length));
  if (count === undefined || (count === 1 && !allowsOneColumn)) return undefined;
  const rows = valued.filter(({ length }) => length === count);
  const rowWidth = Math.max(...rows.map(filledWidth));
  // A name such as "10m" looks like a quantity, so those count only in a column that is full of them.
  const valueTests = times(rowWidth, (column) => {
    const cells = rows.map((row) => row[column]).filter((cell) => !isMissing(cell));
    return [isValue, isValueOrQuantity].find((test) => 2 * cells.filter(test).length > cells.length);
  });

  let start = findStart(lines, cellsOf, valueTests, rows[rows.length - 1]);
  if (start < 0) return undefined;
  const above = lines
    .slice(0, start)
    .filter(({ text }) => /[^\s,;|"]/.test(text) && !RULE.test(text) && !/^("?sep=|```)/i.test(text));
  const mayLeaveOff = count > 1 && !isBlanks(separator) && !isPaced;
  const found = readHeader(above, {
    separator,
    cells: count,
    filledCells: rowWidth,
    spareNames: mayLeaveOff ? count + 2 : 0,
  });
  const skippedLines = above.length - found.headerRows.length;
  const settings =
    found.headerRows.length > 0 || isPaced
      ? undefined
      : startAndRateRows(lines.slice(start, start + JUDGED_LINES).map(cellsOf));
  const header = settings ?? found;
  start += settings?.headerRows.length ?? 0;
  if (!isPaced && found.headerRows.length > 0 && isRowOfLengths(lines.slice(start, start + 2).map(cellsOf)))
    header.headerRows.push(cellsOf(lines[start++]));

  const width = Math.max(rowWidth, filledWidth(header.headerRows[0] ?? []));
  // Where blanks would make cells of "21.5" and "V", that reading wins a tie.
  const weightOf = (cell: string): number => (isValue(cell) || isMissing(cell) ? 1 : isQuantity(cell) ? 0.5 : 0);
  const understood = sum(rows.flat().map(weightOf)) / (rows.length * count);
  return {
    layout: {
      ...header,
      separator,
      width,
      usualWidth: Math.min(width, count),
      start,
      skippedLines,
    },
    score: rows.length / judged.length + understood + (header.headerRows.length > 0 ? 0.25 : 0),
  };
}

const isValueOrQuantity = (cell: string): boolean => isValue(cell) || isQuantity(cell);

/** The commonest value. On a tie it is the last, since the first lines may be titles. */
function commonest(values: readonly number[]): number | undefined {
  const countOf = (value: number): number => values.filter((other) => other === value).length;
  return values.length === 0
    ? undefined
    : values.reduce((best, value) => (countOf(value) >= countOf(best) ? value : best));
}

/** Settings above a header take up at most this many lines. */
const MAX_PREAMBLE = 200;

/**
 * Finds the first line of readings. A line with one bad cell counts, so that it is reported and not taken for a title.
 * `valueTests` has one for each column that holds values, and `model` is a row.
 */
function findStart(
  lines: readonly Line[],
  cellsOf: (line: Line) => string[],
  valueTests: readonly (((cell: string) => boolean) | undefined)[],
  model: readonly string[],
): number {
  const valueColumns = [...valueTests.keys()].filter((column) => valueTests[column]);
  const kindsOf = (line: Line): ("value" | "missing" | "text")[] => {
    const cells = isRemark(line.text) ? [] : cellsOf(line);
    return valueColumns.map((column) => {
      const cell = cells[column] ?? "absent";
      return valueTests[column]?.(cell) ? "value" : isMissing(cell) ? "missing" : "text";
    });
  };
  const isRow = (line: Line): boolean => kindsOf(line).includes("value") && !kindsOf(line).includes("text");
  // A setting such as "Delta_X 0.002 0.002" may pass for a row, but it has a key where the rows do not, and names follow it.
  const isSetting = (line: Line): boolean => {
    const [key] = cellsOf(line);
    return !/^\p{L}/u.test(unquote(model[0])) && /^\p{L}/u.test(unquote(key)) && !valueTests[0];
  };
  const firstTrueRow = lines.findIndex((line) => isRow(line) && !isSetting(line));
  const followsNames =
    firstTrueRow > 0 &&
    firstTrueRow < MAX_PREAMBLE &&
    kindsOf(lines[firstTrueRow - 1]).every((kind) => kind === "text");
  let start = followsNames ? firstTrueRow : lines.findIndex(isRow);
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
