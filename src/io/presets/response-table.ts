import { refuse, TaplineError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Measured } from "../../design/spec/measured.js";
import { refuseUnlessPlain } from "../formats/detect.js";
import { COMMENT_MARK } from "../table/cells.js";
import { parseNumber } from "../table/numbers.js";
import { decodeText, splitLines } from "../text.js";

interface Line {
  cells: string[];
  number: number;
}

/** The first separator that a line has is the table's. A comma comes last, as it may be a decimal mark. */
const SEPARATORS = [";", "\t", /(?<![,\s])\s+(?![,\s])/, ","];

const FREQUENCY = /freq|hz/i;
const GAIN = /gain|db|spl|magnitude/i;

/**
 * A measured response, as REW and AutoEq write it: hertz, decibels, and optionally degrees. In a table with a header,
 * columns are found by name, and one named just `gain` holds factors.
 */
export function readResponseTable(bytes: Uint8Array): Measured {
  refuseUnlessPlain(bytes);
  const texts = splitLines(decodeText(bytes))
    .map((text, index) => ({ text: text.trim(), number: index + 1 }))
    .filter(({ text }) => /^[^*]/.test(text) && /[^,;\s]/.test(text) && !COMMENT_MARK.test(text));
  const separator = SEPARATORS.find((mark) => (texts.at(-1)?.text.split(mark).length ?? 0) > 1);
  if (!separator) refuse([], "this is no WAV file or table of a response. Give two columns: hertz and decibels.");
  const lines = texts.map(
    ({ text, number }): Line => ({ cells: text.split(separator).map((cell) => cell.trim()), number }),
  );
  const header = takeHeader(lines);
  if (lines.length < 2) refuse([], "the table has fewer than two rows. Give one for each frequency.");

  const mark = lines.some(({ cells }) => cells.some((cell) => cell.includes(","))) ? "," : ".";
  const column = (index: number): number[] => lines.map((line) => numberIn(line, index, mark));
  const named = (name: RegExp): number => header?.findIndex((cell) => name.test(cell)) ?? -1;
  const phaseColumn = header ? named(/^"?phase/i) : lines[0].cells.length > 2 ? 2 : -1;
  const toRadians = /rad/i.test(header?.[phaseColumn] ?? "") ? 1 : Math.PI / 180;
  const weightColumn = named(/^"?weight/i);
  const frequencyColumn = Math.max(0, named(FREQUENCY));
  const gainColumn = [named(GAIN), 0, 1, 2, 3].filter(
    (index) => ![-1, frequencyColumn, phaseColumn, weightColumn].includes(index),
  )[0];
  const isFactor = named(/^"?gain"?$/i) === gainColumn;
  const gains = column(gainColumn);
  if (isFactor && gains.some((gain) => gain < 0)) {
    refuse(
      [],
      "the column named gain is read as factors, but has negative values. If they are decibels, name it gainDb.",
    );
  }
  return {
    frequency: column(frequencyColumn),
    [isFactor ? "gain" : "gainDb"]: gains,
    ...(phaseColumn >= 0 && { phase: column(phaseColumn).map((phase) => phase * toRadians) }),
    ...(weightColumn >= 0 && { weight: column(weightColumn) }),
  };
}

/** Removes the header, and any title above it. */
function takeHeader(lines: Line[]): string[] | undefined {
  const firstRow = lines.findIndex(({ cells }) => /^"?[-+.\d]/.test(cells[0]));
  if (firstRow === 0) return undefined;
  const place = lines
    .slice(0, firstRow)
    .findIndex(({ cells }) => cells.filter(Boolean).length > 1 && cells.some((cell) => FREQUENCY.test(cell)));
  return lines.splice(0, Math.max(0, place) + 1).at(-1)?.cells;
}

function numberIn({ cells, number }: Line, column: number, mark: "." | ","): number {
  const value = parseNumber(cells[column] ?? "", mark) ?? Number.NaN;
  if (Number.isFinite(value)) return value;
  throw new TaplineError(`column ${column + 1} holds ${quote(cells[column] ?? "")}. Give a number.`, {
    place: `line ${number}`,
  });
}
