/** Finds the rows of names, units and settings among the lines above a table's readings. */
import { COMMENT_MARK, filledWidth, isFilled, isUnit, splitCells, unquote } from "./cells.js";
import { isDate } from "./dates.js";
import { NAMES, wordsOf } from "./habits.js";
import type { Line } from "./lines.js";
import { isNumber, parseNumber } from "./numbers.js";
import { statedRate } from "./stated-rate.js";
import { isRecentEpoch } from "./time-cells.js";

export interface Header {
  /** The row of names and any rows of units below it, as typed. */
  headerRows: string[][];
  /** True if those rows have only settings, and no names. */
  isNameless?: boolean;
  /** Hertz, if a setting gives it. */
  statedRate?: number | undefined;
  /** That setting's line, if it stands above the header. */
  rateLine?: string | undefined;
}

/** The shape of the table's rows. */
export interface Body {
  separator: string;
  /** How many cells most rows have, and how many of them are ever filled. */
  cells: number;
  filledCells: number;
  /** How many more names than cells a header may have, for last columns that the rows leave off. */
  spareNames: number;
}

export function readHeader(above: readonly Line[], body: Body): Header {
  const headerRows = findHeaderRows(above, body);
  // An oscilloscope may put its settings in spare columns, with each value under its name.
  const [names = [], values = []] = headerRows;
  const besideNames = names
    .slice(body.filledCells)
    .map((name, index) => `${unquote(name)}: ${values[body.filledCells + index]}`);
  const found = statedRate([...above.map(({ text }) => text), ...besideNames], body.separator);
  const line = found && above[found.index]?.text;
  const isInHeader = headerRows.some((cells) => cells.join(body.separator) === line);
  return { headerRows, statedRate: found?.rate, rateLine: isInHeader ? undefined : line };
}

function findHeaderRows(
  above: readonly Line[],
  { separator, cells: count, filledCells, spareNames }: Body,
): string[][] {
  const asHeader = ({ text }: Line): string[] | undefined => {
    const mark = COMMENT_MARK.exec(text)?.[0] ?? "";
    const typed = splitCells(text.slice(mark.length), separator);
    const cells = typed.length > count && NAMES.headerLabel.test(wordsOf(typed[0])) ? typed.slice(1) : typed;
    const isProse = mark !== "" && (count === 1 ? /\s/.test(cells[0]?.trim()) : text.includes(": "));
    const width = filledWidth(cells);
    if (cells.length < filledCells || width > count + (mark ? 0 : spareNames) || width === 0 || isProse)
      return undefined;
    return cells.with(0, mark + cells[0]);
  };
  const found = above.map(asHeader);
  // Comments may stand between the header and the rows.
  const plain = above.findLastIndex(({ text }) => !COMMENT_MARK.test(text));
  const last = found[plain] && (count > 1 || !found.at(-1)) ? plain : found.length - 1;
  let first = last;
  while (describes(found[first]?.slice(0, filledCells), found[first - 1]?.slice(0, filledCells))) first--;
  return found.slice(first, last + 1).filter((cells) => cells !== undefined);
}

/** Whether a row describes the columns that the one above names: it has units, or words that repeat, such as types. */
function describes(row: readonly string[] | undefined, above: readonly string[] | undefined): boolean {
  const [cells, names] = [row, above].map((some) => some?.filter(isFilled).map(unquote) ?? []);
  // The first column, which is the time, may have a unit and no name.
  const hasUnnamedFirst = names.length > 0 && above !== undefined && !isFilled(above[0]);
  if (cells.length === 0 || names.length + +hasUnnamedFirst < cells.length) return false;
  const distinct = new Set(cells).size;
  return (
    2 * cells.filter(isUnit).length > cells.length ||
    (2 * distinct <= cells.length + 1 && new Set(names).size > distinct && distinct < cells.length)
  );
}

/**
 * A wearable's file with no names may start with a row of start times and a row of rates. The first is told from a
 * reading by being a date, when the rest of its column is not.
 */
export function startAndRateRows(rows: readonly string[][]): Header | undefined {
  const isStart = (cell: string): boolean => isDate(unquote(cell)) || isRecentEpoch(parseNumber(cell, ".") ?? 0);
  const isSmall = (cell: string): boolean => isNumber(cell) && Math.abs(parseNumber(cell, ".") ?? 0) < 1e7;
  const isUniform = (cells: readonly string[]): boolean => new Set(cells.map(unquote)).size === 1;
  const [starts, rates, ...others] = rows;
  if (others.length === 0 || !isStart(starts[0]) || ![rates, ...others].every(([cell]) => isSmall(cell)))
    return undefined;
  if (!isUniform(starts)) return starts.slice(1).some(isNumber) ? undefined : { headerRows: [starts] };
  const rate = parseNumber(rates[0], ".") ?? 0;
  return isUniform(rates) && rate > 0 ? { headerRows: [starts, rates], isNameless: true, statedRate: rate } : undefined;
}

/** Whether a first row has no time, and gives each channel's length in place of a reading. */
export function isRowOfLengths([[first, ...lengths], second]: readonly string[][]): boolean {
  const next = second?.[0] ?? "";
  const filled = lengths.filter(isFilled).map(unquote);
  return (
    !isFilled(first) && isNumber(next) && new Set(filled).size === 1 && /^\d{2,}$/.test(filled[0]) && Number(next) === 0
  );
}

/** Settings beside the readings end within this many rows. */
const MAX_SIDE_SETTINGS = 40;

/** A column of keys and one of their values, which an oscilloscope may write beside its first readings. */
export function sideSettings(
  rows: readonly (readonly string[])[],
  width: number,
): { column: number; settings: string[] } | undefined {
  for (let column = 0; column + 1 < width; column++) {
    if (rows.length < 4 || !/^\p{L}/u.test(unquote(rows[0][column])) || isDate(unquote(rows[0][column]))) continue;
    const filled = rows.filter((cells) => isFilled(cells[column]) || isFilled(cells[column + 1]));
    const keys = new Set(filled.map((cells) => unquote(cells[column])));
    const endsEarly = rows.lastIndexOf(filled[filled.length - 1]) < MAX_SIDE_SETTINGS && filled.length < rows.length;
    if (endsEarly && keys.size > 1 && keys.size === filled.length && !keys.has(""))
      return { column, settings: filled.map((cells) => `${unquote(cells[column])}: ${unquote(cells[column + 1])}`) };
  }
  return undefined;
}
