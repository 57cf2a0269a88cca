/** Lines to rows of equally many cells, from delimited text or from JSON Lines. */
import { refuse, TaplineError, within } from "../../check/error.js";
import { plural } from "../../check/wording.js";
import type { Notify } from "../recording.js";
import { COMMENT_MARK, isBlanks, splitCells, unquote } from "./cells.js";
import { isJsonLine, type JsonPath, type Leaf, leavesOf } from "./json-lines.js";
import { detectLayout, isRemark, type TextLayout } from "./layout.js";
import type { Line } from "./lines.js";
import { isNumber } from "./numbers.js";

export interface Row {
  /** As typed. Trailing separators leave empty ones past the table's width. */
  cells: string[];
  line: number;
  /** Its place among the rows, from 0. */
  index: number;
  /** In JSON Lines, the values whose keys the first rows did not have. */
  others?: Leaf[];
}

export interface RowReader extends TextLayout {
  names: string[] | undefined;
  /** For JSON Lines, where each column is in a line's value. */
  paths?: JsonPath[];
  read(lines: readonly Line[]): Row[];
}

const MOST_COLUMNS = 4096;

/** A reader for the table that starts with `sample`, or undefined if that has no readings. */
export function rowReaderFor(sample: readonly Line[], warn: Notify): RowReader | undefined {
  const first = sample.find(({ text }) => !isRemark(text));
  if (first && /^\s*[[{]\s*$|^\s*\[\s*\{/.test(first.text))
    refuse([], "it is JSON, but not JSON Lines. Feed it in a reading a line: jq -c '.[]' FILE | tapline … -i -");
  const crowded = sample
    .slice(-3)
    .find(({ text }) => text.split(/[,;|\t]| +/, 4 * MOST_COLUMNS).length >= 4 * MOST_COLUMNS);
  const reader = crowded ? undefined : first && isJsonLine(first.text) ? jsonReader(sample) : textReader(sample, warn);
  if (crowded || (reader && reader.width > MOST_COLUMNS))
    refuse([], `it has more than ${MOST_COLUMNS} columns. Split it, or put each reading on a line of its own.`);
  return reader;
}

function jsonReader(sample: readonly Line[]): RowReader {
  const leavesIn = ({ text, number }: Line): Leaf[] => within([], () => leavesOf(text), `line ${number}`);
  const readable = (lines: readonly Line[]): Line[] => lines.filter(({ text }) => !isRemark(text));
  const known = new Map(readable(sample).flatMap((line) => leavesIn(line).map(([path]) => [path.join("."), path])));
  const columns = new Map([...known.keys()].map((name, column) => [name, column]));
  let index = 0;
  return {
    separator: ",",
    width: known.size,
    headerRows: [],
    skippedLines: 0,
    start: 0,
    names: [...known.keys()],
    paths: [...known.values()],
    read: (lines) =>
      readable(lines).map((line) => {
        const cells = new Array<string>(known.size).fill("");
        const others: Leaf[] = [];
        for (const leaf of leavesIn(line)) {
          const column = columns.get(leaf[0].join("."));
          if (column === undefined) others.push(leaf);
          else cells[column] = leaf[1];
        }
        return { cells, others, line: line.number, index: index++ };
      }),
  };
}

/** A row with none of these has only separators. */
const CONTENT = /[^\s,;|"]/;
const TOTALS = /^"?(total|sum|average|mean|min|max)\b/i;
const STARTS_WITH_DIGIT = /^-?\d/;

function textReader(sample: readonly Line[], warn: Notify): RowReader | undefined {
  const layout = detectLayout(sample);
  if (!layout) return undefined;
  const { separator, width, headerRows } = layout;
  const headerTexts = headerRows.map((cells) => cells.join(separator));
  const warnOnce = firstOnly(warn);
  const labelsAreNumbers = /^\W*\d/.test(sample[layout.start].text);
  let index = 0;

  function holdsReadings(text: string, line: number): boolean {
    if (STARTS_WITH_DIGIT.test(text)) return true;
    if (labelsAreNumbers && TOTALS.test(text)) {
      warn(`line ${line} sums the table up, and is left out.`);
      return false;
    }
    return (width === 1 || CONTENT.test(text)) && !isRemark(text) && !headerTexts.includes(text);
  }

  /** Whether the row is to be kept. */
  function fit(cells: string[], line: number): boolean {
    if (cells.length > width && cells.slice(width).every((cell) => unquote(cell) === "")) return true;
    if (width > 1 && cells.length === 1 && !isNumber(cells[0]) && !STARTS_WITH_DIGIT.test(cells[0])) {
      warnOnce("text", `line ${line} is text, not a row. It and any like it are left out.`);
      return false;
    }
    const problem = `it has ${plural(cells.length, "cell")}, but the table has ${plural(width, "column")}.`;
    if (cells.length > width || isBlanks(separator))
      throw new TaplineError(`${problem} Correct or remove it.`, { place: `line ${line}` });
    warnOnce("short", `line ${line}: ${problem} In it and any like it, the last are taken as missing.`);
    while (cells.length < width) cells.push("");
    return true;
  }

  return {
    ...layout,
    names: headerRows[0]
      ?.slice(0, width)
      .map((cell, column) => unquote(column === 0 ? cell.replace(COMMENT_MARK, "") : cell)),
    read(lines) {
      const rows: Row[] = [];
      for (const { text, number: line } of lines) {
        if (!holdsReadings(text, line)) continue;
        const cells = splitCells(text, separator);
        if (cells.length === width || fit(cells, line)) rows.push({ cells, line, index: index++ });
      }
      return rows;
    },
  };
}

/** Passes on the first warning of each kind. */
export function firstOnly(warn: Notify): (kind: string, message: string) => void {
  const seen = new Set<string>();
  return (kind, message) => {
    if (!seen.has(kind)) warn(message);
    seen.add(kind);
  };
}
