/** Lines of delimited text to cells, and back. A cell is kept as it was typed, quotes and all. */

/** Any run of blanks. */
export const BLANKS = " ";
/** Two blanks or more, so that a cell may have single ones. */
export const WIDE_BLANKS = "  ";

export const isBlanks = (separator: string): boolean => separator === BLANKS || separator === WIDE_BLANKS;

export function splitCells(line: string, separator: string): string[] {
  if (separator === WIDE_BLANKS) return line.trim().split(/\s{2,}|\t/);
  // A unit in brackets belongs to the name before it.
  if (separator === BLANKS) return line.match(/"[^"]*"|\S+(?: [([][^\s)\]]*[)\]])?/g) ?? [];
  const pieces = piecesOf(line, separator);
  if (!line.includes('"')) return pieces;
  const cells: string[] = [];
  let isOpen = false;
  for (const piece of pieces) {
    const wasOpen: boolean = isOpen;
    if (wasOpen) cells[cells.length - 1] += separator + piece;
    else cells.push(piece);
    isOpen = wasOpen ? !hasOddQuotes(piece) : opensQuote(piece);
  }
  return cells;
}

/** Gives the same as `line.split(separator)`, which is slower on short lines. */
function piecesOf(line: string, separator: string): string[] {
  let count = 1;
  for (let at = line.indexOf(separator); at >= 0; at = line.indexOf(separator, at + separator.length)) count++;
  const pieces = new Array<string>(count);
  for (let index = 0, start = 0; index < count; index++) {
    const end = index === count - 1 ? line.length : line.indexOf(separator, start);
    pieces[index] = line.slice(start, end);
    start = end + separator.length;
  }
  return pieces;
}

export function hasOddQuotes(text: string): boolean {
  let isOdd = false;
  for (let at = text.indexOf('"'); at >= 0; at = text.indexOf('"', at + 1)) isOdd = !isOdd;
  return isOdd;
}

/** A quote counts only at the start of a cell: elsewhere it means inches or seconds. */
const opensQuote = (cell: string): boolean => cell.trimStart().startsWith('"') && hasOddQuotes(cell);

export function unquote(cell: string): string {
  const text = cell.trim();
  const isQuoted = text.length > 1 && text.startsWith('"') && text.endsWith('"');
  return isQuoted ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
}

export const isFilled = (cell: string): boolean => unquote(cell) !== "";
/** How many cells there are up to the last that is not empty. */
export const filledWidth = (cells: readonly string[]): number => cells.findLastIndex(isFilled) + 1;

export function quoteIfNeeded(text: string, separator: string): string {
  return text.includes(separator) || /["\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A cell for text of our own, which a spreadsheet must not take for a formula. */
export const textCell = (text: string, separator: string): string =>
  quoteIfNeeded(/^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text, separator);

const UNIT =
  /^([([].*[)\]]|[-%°].{0,3}|deg\w*|(milli)?sec\w*|volts?|amps?|amperes?|watts?|counts|no.units|sequence|rpm|bpm|pp[mb]|psi|mph|kt|ft|yr|mo|dy|hr|mn|lux|gauss|ts|rn|smp|avg|utc|[hmdy]{2,4}[-:/.].*|[nuµμmckMh]?(s|m|g|V|A|T|Pa|Hz|W|N|K|C|F|bar|rad|dBm?|dB\(?A\)?|h|min|lx|l|Wh|Ah|Ω|ohms?|Nm|J)(\^?[23²³]|\/.+)?)$/i;

export const isUnit = (text: string): boolean => UNIT.test(text);

export const COMMENT_MARK = /^\s*(#+(?!N\/A|DIV|NUM|VALUE|REF)|%|\/\/|```)\s*/;
