/** What opening a table takes and gives, whether it is a file or a live source. */
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Layout } from "../recording.js";
import { BLANKS } from "./cells.js";
import type { Line, LineSource } from "./lines.js";
import type { LiveTable } from "./live/settle.js";
import type { Row, RowReader } from "./row.js";
import type { RowRules } from "./rows.js";
import type { TableOptions, TableSchema } from "./schema.js";

export interface OpenOptions extends TableOptions {
  /** Gives those of the columns' names that count as signals whatever they look like. */
  wanted?(names: readonly string[]): readonly string[];
  /** The rate, if the format that the table was converted from states it. */
  statedRate?: number;
  /** Whether it is worth holding a live source's first rows back to learn the rate. */
  needsRate?(layout: Layout): boolean;
  /** The rate that the graph itself gives. Like `rate`, it makes rows that have no time evenly spaced. */
  graphRate?: number | undefined;
  /** Whether the caller can start again, when a `LayoutChange` is thrown. */
  canRestart?: boolean | undefined;
  /** Told what a live source is being waited for. */
  onWait?(reason: string): void;
}

export interface OpenTable {
  source: LineSource;
  reader: RowReader;
  schema: TableSchema;
  sample: Row[];
  unread: Line[];
  live?: LiveTable;
}

/** The layout, the decimal mark and the rate are settled on this much of the start. */
export const SAMPLE_LINES = 2000;
const SAMPLE_CHARACTERS = 2 ** 21;

export function sampleLength(lines: readonly Line[]): number {
  let count = 0;
  for (let size = 0; count < Math.min(lines.length, SAMPLE_LINES) && size < SAMPLE_CHARACTERS; count++)
    size += lines[count].text.length;
  return count;
}

const SEPARATOR_NAMES = new Map([
  ["tab", "\t"],
  ["\\t", "\t"],
  ["space", BLANKS],
  ["comma", ","],
  ["semicolon", ";"],
]);

/** Checks the options that say how lines are cut into cells. */
export function rulesOf({
  separator: typed,
  skip = 0,
  decimal,
  missing,
  columns = [],
  time,
  by,
}: TableOptions): RowRules {
  const separator = typed && (SEPARATOR_NAMES.get(typed.toLowerCase()) ?? typed);
  if (separator !== undefined && !/^[^\d"\r\n.+-]$/u.test(separator))
    refuse(
      "--separator",
      `${quote(typed)} cannot stand between cells. Give tab, space, or one character that is no part of a number.`,
    );
  if (!(Number.isInteger(skip) && skip >= 0))
    refuse("--skip", `${quote(skip)} is not a count of lines. Give a whole number.`);
  return {
    separator,
    decimal,
    missing,
    countsColumns: [columns, time, by].flat().some((choice) => typeof choice === "number"),
  };
}

export function refuseNoRows(isEmpty: boolean, { separator, skip }: TableOptions): never {
  const remedy = skip
    ? `Check --skip ${skip}.`
    : separator
      ? "Check --separator."
      : "Give a WAV file or a table of numbers.";
  return refuse([], `it ${isEmpty && !skip ? "is empty" : "has no rows of numbers"}. ${remedy}`);
}
