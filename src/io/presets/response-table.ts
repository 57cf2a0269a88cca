import { refuse, TaplineError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Measured } from "../../design/measured.js";
import { refuseForeign } from "../foreign.js";
import { COMMENT_MARK } from "../table/cells.js";
import { parseNumber } from "../table/numbers.js";
import { decodeText, splitLines } from "../text.js";

interface Line {
  cells: string[];
  number: number;
}

/** The first separator that a line has is the table's. A comma comes last, as it may be a decimal mark. */
const SEPARATORS = [";", "\t", /(?<![,\s])\s+(?![,\s])/, ","];

/**
 * A measured response, as REW and AutoEq write it: hertz, decibels, and optionally degrees. In a table with a header,
 * a second column named `gain` holds factors, and later columns are read only if named `phase` or `weight`.
 */
export function readResponseTable(bytes: Uint8Array): Measured {
  refuseForeign(bytes);
  const texts = splitLines(decodeText(bytes))
    .map((text, index) => ({ text: text.trim(), number: index + 1 }))
    .filter(({ text }) => /^[^*]/.test(text) && !COMMENT_MARK.test(text));
  const separator = SEPARATORS.find((mark) => (texts.at(-1)?.text.split(mark).length ?? 0) > 1);
  if (!separator) refuse([], "this is no WAV file or table of a response. Give two columns: hertz and decibels.");
  const lines = texts.map(
    ({ text, number }): Line => ({ cells: text.split(separator).map((cell) => cell.trim()), number }),
  );
  const header = /^[-+.\d]/.test(lines[0].cells[0]) ? undefined : lines.shift()?.cells;
  if (lines.length < 2) refuse([], "the table has fewer than two rows. Give one for each frequency.");

  const mark = lines.some(({ cells }) => cells.some((cell) => cell.includes(","))) ? "," : ".";
  const column = (index: number): number[] => lines.map((line) => numberIn(line, index, mark));
  const named = (name: RegExp): number => header?.findIndex((cell) => name.test(cell)) ?? -1;
  const phaseColumn = header ? named(/^"?phase/i) : lines[0].cells.length > 2 ? 2 : -1;
  const toRadians = /rad/i.test(header?.[phaseColumn] ?? "") ? 1 : Math.PI / 180;
  const weightColumn = named(/^"?weight/i);
  const isFactor = named(/^"?gain"?$/i) === 1;
  const gains = column(1);
  if (isFactor && gains.some((gain) => gain < 0)) {
    refuse(
      [],
      "the column named gain is read as factors, but has negative values. If they are decibels, name it gainDb.",
    );
  }
  return {
    frequency: column(0),
    [isFactor ? "gain" : "gainDb"]: gains,
    ...(phaseColumn >= 0 && { phase: column(phaseColumn).map((phase) => phase * toRadians) }),
    ...(weightColumn >= 0 && { weight: column(weightColumn) }),
  };
}

function numberIn({ cells, number }: Line, column: number, mark: "." | ","): number {
  const value = parseNumber(cells[column] ?? "", mark) ?? Number.NaN;
  if (Number.isFinite(value)) return value;
  throw new TaplineError(`column ${column + 1} holds ${quote(cells[column] ?? "")}. Give a number.`, {
    place: `line ${number}`,
  });
}
