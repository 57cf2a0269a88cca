/** Cells that are more than a number: those with a unit or a hemisphere, and the user's words for a missing reading. */
import { isUnit, unquote } from "./cells.js";
import { NAMES, wordsOf } from "./habits.js";
import { type DecimalMark, isMissing, isNumber, parseNumber } from "./numbers.js";

export interface CellFormat {
  /** The unit that the values are given in. */
  unit?: string;
  /** A cell's number as text, with no unit. */
  bare(cell: string): string;
  /** The value in a row's cells: NaN for a missing reading, and undefined for a cell that does not fit. */
  read(cells: readonly string[], mark: DecimalMark): number | undefined;
  /** For a coordinate whose sign is a letter in another column: that column, and the size and letter to write for a value. */
  letters?: { column: number; split(value: number): [size: number, letter: string] };
}

const QUANTITY = /^([-+−]?[\d.,]*\d(?:e[-+]?\d+)?)\s?([^\d\s.,+-].{0,11})$/i;
const LETTER_FIRST = /^([NSEW])\s?([\d.,]*\d)°?$/;
const SEXAGESIMAL = /^(\d+)°\s?(\d+(?:[.,]\d+)?)['′]\s?(?:(\d+(?:[.,]\d+)?)(?:"|″|''))?\s?([NSEW])$/;
const HEMISPHERE = /^°?\s?[NSEW]$/;

const PREFIXES = new Map(
  Object.entries({
    "": 1,
    p: 1e-12,
    n: 1e-9,
    u: 1e-6,
    µ: 1e-6,
    μ: 1e-6,
    m: 1e-3,
    c: 1e-2,
    h: 100,
    k: 1e3,
    M: 1e6,
    G: 1e9,
  }),
);

/** A number with something behind it, as the two texts. */
function splitQuantity(text: string): [number: string, suffix: string] | undefined {
  const [, letter, unsigned] = LETTER_FIRST.exec(text) ?? [];
  if (letter) return [unsigned, letter];
  const [, degrees, minutes, seconds = "0", side] = SEXAGESIMAL.exec(text) ?? [];
  if (side) {
    const [sixtieths, least] = [minutes, seconds].map((part) => Number(part.replace(",", ".")));
    const number = String(Number(degrees) + sixtieths / 60 + least / 3600);
    return [text.includes(",") ? number.replace(".", ",") : number, side];
  }
  const [, number, suffix] = QUANTITY.exec(text) ?? [];
  return number !== undefined && isNumber(number) && (isUnit(suffix) || HEMISPHERE.test(suffix))
    ? [number, suffix]
    : undefined;
}

export const isQuantity = (cell: string): boolean => splitQuantity(unquote(cell)) !== undefined;

/** How many of the unit `to` there are in one `from`, if the two differ only in their SI prefixes. */
function unitRatio(from: string, to: string): number | undefined {
  if (from === to) return 1;
  for (const [fromPrefix, fromSize] of PREFIXES) {
    const base = from.slice(fromPrefix.length);
    const toSize =
      from.startsWith(fromPrefix) && base !== "" && to.endsWith(base)
        ? PREFIXES.get(to.slice(0, -base.length))
        : undefined;
    if (toSize !== undefined) return fromSize / toSize;
  }
  return undefined;
}

/** The user's words for a missing reading. A number among them matches however it is written. */
export function missingTest(words: readonly (string | number)[] = []): (cell: string) => boolean {
  if (words.length === 0) return () => false;
  const texts = new Set(words.map((word) => String(word).trim().toLowerCase()));
  const numbers = new Set([...texts].filter(isNumber).map(Number));
  return (cell) => {
    const text = unquote(cell);
    return texts.has(text.toLowerCase()) || (text !== "" && numbers.has(Number(text.replace(",", "."))));
  };
}

/** A column's format shows in this many of its cells. */
const JUDGED_CELLS = 40;

/** The format of each column, or undefined for one of plain numbers, which is read faster. */
export function cellFormats(
  sample: readonly (readonly string[])[],
  names: readonly (string | undefined)[],
  missing: readonly (string | number)[] | undefined,
): (CellFormat | undefined)[] {
  const isGivenMissing = missingTest(missing);
  const texts = names.map((_, column) => {
    const present: string[] = [];
    for (let row = 0; row < sample.length && present.length < JUDGED_CELLS; row++) {
      const text = unquote(sample[row][column]);
      if (!isMissing(text) && !isGivenMissing(text)) present.push(text);
    }
    return present;
  });
  const sidesOf = names.map((name) => {
    const words = wordsOf(name ?? "");
    return NAMES.latitude.test(words) ? "NS" : NAMES.longitude.test(words) ? "EW" : undefined;
  });
  // Receivers write 48° 7.038′ as 4807.038, which no latitude can be.
  const isInMinutes = texts.some(
    (cells, column) =>
      sidesOf[column] === "NS" && cells.length > 0 && cells.every((text) => /^\d{3,4}[.,]\d+\s?[NS]?$/.test(text)),
  );

  const hasLetters = (column: number, sides: string): boolean =>
    texts[column]?.length > 0 && texts[column].every((text) => text.length === 1 && sides.includes(text));

  return texts.map((own, column) => {
    // With no names to go by, only degrees with their letter just behind them are a coordinate.
    const mayBeDegrees = names[column] === undefined && own.every((text) => /^\d+[.,]\d{3}/.test(text));
    const sides = sidesOf[column] ?? ["NS", "EW"].find((pair) => mayBeDegrees && hasLetters(column + 1, pair));
    const letters =
      sides && own.some(isNumber) ? [column + 1, ...texts.keys()].find((other) => hasLetters(other, sides)) : undefined;
    const format =
      sides && letters !== undefined
        ? signedByLetter(column, letters, sides, isInMinutes)
        : suffixed(column, own, sidesOf[column] !== undefined, isInMinutes);
    return missing?.length ? withMissing(format ?? plain(column), column, isGivenMissing) : format;
  });
}

const plain = (column: number): CellFormat => ({
  bare: unquote,
  read: (cells, mark) => parseNumber(cells[column], mark),
});

function withMissing(format: CellFormat, column: number, isGiven: (cell: string) => boolean): CellFormat {
  const isAbsent = (cell: string): boolean => isGiven(cell) || isGiven(format.bare(cell));
  return {
    ...format,
    bare: (cell) => (isAbsent(cell) ? "" : format.bare(cell)),
    read: (cells, mark) => (isAbsent(cells[column]) ? Number.NaN : format.read(cells, mark)),
  };
}

const fromMinutes = (value: number): number => Math.trunc(value / 100) + (value % 100) / 60;
const toMinutes = (degrees: number): number => 100 * Math.trunc(degrees) + 60 * (degrees % 1);
const signOf = (letter: string): number => (/[SW]$/.test(letter) ? -1 : 1);

function signedByLetter(column: number, letters: number, sides: string, isInMinutes: boolean): CellFormat {
  const split = (value: number): [number, string] => [
    isInMinutes ? toMinutes(Math.abs(value)) : Math.abs(value),
    Number.isNaN(value) ? "" : sides[+(value < 0)],
  ];
  return {
    bare: unquote,
    read(cells, mark) {
      const size = parseNumber(cells[column], mark);
      if (!size || size < 0) return size;
      return (isInMinutes ? fromMinutes(size) : size) * signOf(unquote(cells[letters]));
    },
    letters: { column: letters, split },
  };
}

/** Numbers with a unit or a hemisphere. `12.5 N` and `40 W` are newtons and watts, unless they are coordinates. */
function suffixed(
  column: number,
  texts: readonly string[],
  isNamedCoordinate: boolean,
  isInMinutes: boolean,
): CellFormat | undefined {
  const quantities = texts.map(splitQuantity).filter((parts) => parts !== undefined);
  if (2 * quantities.length <= texts.length) return undefined;
  const [[, unit]] = quantities;
  const isCoordinate = quantities.every(
    ([number, suffix]) =>
      HEMISPHERE.test(suffix) && (isNamedCoordinate || suffix.startsWith("°") || /[.,]\d{5}/.test(number)),
  );
  return {
    unit: isCoordinate ? "°" : unit,
    bare: (cell) => splitQuantity(unquote(cell))?.[0] ?? unquote(cell),
    read(cells, mark) {
      const [number, suffix] = splitQuantity(unquote(cells[column])) ?? [];
      if (number === undefined || suffix === undefined) return parseNumber(cells[column], mark);
      const value = parseNumber(number, mark);
      const factor = isCoordinate ? (HEMISPHERE.test(suffix) ? signOf(suffix) : undefined) : unitRatio(suffix, unit);
      if (value === undefined || factor === undefined) return undefined;
      return factor * (isCoordinate && isInMinutes ? fromMinutes(value) : value);
    },
  };
}
