/** `500,84` is two whole numbers to a board, and one number with a decimal comma to much of the world. */
import { quote } from "../../check/wording.js";
import { BLANKS, splitCells } from "./cells.js";
import type { TextLayout } from "./layout.js";
import type { Line } from "./lines.js";
import { isNumber } from "./numbers.js";

const GREETING =
  /\b(ready|start(ing|ed)|init(iali[sz]\w+)?|boot(ing|ed)?|found|connect(ed|ing)|calibrating|hello|welcome|failed)\b/i;

/** As boot loaders print. */
export const hasAddress = (text: string): boolean => /\b0x[\da-f]/i.test(text);

/** Whether a line reads as a board's greeting or report. One such word among names, as in `t,ready,x`, is a name too. */
export function isBanner(text: string): boolean {
  const cells = text.split(/[,;|\t]/).map((cell) => cell.trim());
  const greets = (cell: string): boolean => GREETING.test(cell) && (cells.length === 1 || /\s/.test(cell));
  return hasAddress(text) || /(\.\.\.|!)\s*$/.test(text) || cells.some(greets);
}

/** No whole number is printed as in `1,05` or `-0,5`, and none comes in quotes with another. */
const isOneNumber = (cell: string): boolean => /,0\d|^\s*-0,|"|\.\d{3},/.test(cell);

/** Decimals are printed to a fixed length or with no zero at their end, so `5,120` beside `5,7` is not one number. */
function haveUnevenEnds(cells: readonly string[]): boolean {
  const ends = cells.map((cell) => cell.slice(cell.lastIndexOf(",") + 1).trim());
  const shortest = Math.min(...ends.map(({ length }) => length));
  return ends.some((end) => /^\d+0$/.test(end) && end.length > shortest);
}

const joinedIn = (cells: readonly string[]): string[] => cells.filter((cell) => cell.includes(",") && isNumber(cell));

const asOneNumber = (cell: string, remedy: string): string =>
  `${quote(cell.trim())} is read as one number. If its comma stands between columns, ${remedy}. ` +
  "To confirm one number, give --decimal.";

/**
 * Settles what the commas are in a table that would otherwise be one column. `doubt` is a warning, for when the lines
 * themselves do not show it.
 */
export function judgeCommas(
  lines: readonly Line[],
  { start, headerRows }: TextLayout,
  isPaced: boolean,
): { areSeparators: boolean; doubt?: string } {
  const numbers = lines
    .slice(start)
    .map(({ text }) => text)
    .filter(isNumber);
  const joined = joinedIn(numbers);
  if (joined.length === 0 || joined.some(isOneNumber)) return { areSeparators: false };
  const title = headerRows[0]?.[0];
  const lone = numbers.length - joined.length;
  const isFromBoard = (text: string): boolean =>
    isBanner(text) || /: *\d/.test(text) || lines.slice(0, start).some((line) => hasAddress(line.text));
  // A spreadsheet writes a whole number with no comma, and a board cuts a line now and then.
  const couldBeOne = title === undefined ? lone > Math.max(1, numbers.length / 20) : !isFromBoard(title);
  if (!couldBeOne && lone <= joined.length) return { areSeparators: true };
  if (!(isPaced || haveUnevenEnds(joined)) || lone > joined.length)
    return { areSeparators: false, doubt: asOneNumber(joined[0], 'give --separator ","') };
  return {
    areSeparators: true,
    doubt: `${quote(joined[0].trim())} is read as columns. If it is one number with a decimal comma, give --decimal comma.`,
  };
}

/** The same doubt about the one column with commas in a table that has no header, as in `accel 500,84`. */
export function doubtAboutCommas(
  lines: readonly Line[],
  { start, headerRows, separator }: TextLayout,
): string | undefined {
  if (headerRows[0]?.length > 1 || !(separator.startsWith(BLANKS) || separator === "\t")) return undefined;
  const joined = lines.slice(start).map(({ text }) => joinedIn(splitCells(text, separator)));
  const [first] = joined.flat();
  if (first === undefined || joined.some((cells) => cells.length > 1 || cells.some(isOneNumber))) return undefined;
  return asOneNumber(first, "put the same separator between all the columns");
}
