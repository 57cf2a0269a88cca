import { findChannel } from "../../check/channels.js";
import { refuse, TaplineError, within } from "../../check/error.js";
import { brief, plural, quote } from "../../check/wording.js";
import type { ByteReader } from "../bytes.js";
import type { Block, Recording } from "../recording.js";
import { detectSeparator, type Line, parseNumber, readLines, splitCells, unquote } from "./rows.js";

export interface TableOptions {
  /** The columns to process, by name or by number from 0. Default: all that are numeric and not time. */
  columns?: readonly (string | number)[];
  /** The time column, in seconds. Default: the first whose name says so. */
  time?: string | number;
}

export interface TableRecording extends Recording {
  separator: string;
  /** As typed. */
  header: string[] | undefined;
  signalColumns: number[];
  timeColumn: number | undefined;
  /** Starts a queue of the cells of each row that is read, from which a writer passes the other columns through. */
  keepRows(): string[][];
}

/** The layout and the rate are settled on this many rows. */
const SAMPLE_ROWS = 1000;
const TIME_NAME = /^(t|time|times|timer|timestamp|seconds|secs?|date|datetime)(?![a-z])/i;

export async function openTable(bytes: ByteReader, options: TableOptions): Promise<TableRecording> {
  const batches = readLines(bytes);
  let lines: Line[] = [];
  for (let next = await batches.next(); !next.done; next = await batches.next()) {
    lines = lines.concat(next.value);
    if (lines.length > SAMPLE_ROWS) break;
  }
  if (lines.length === 0) refuse([], "it is empty. Give a WAV file or a table of numbers.");

  const separator = detectSeparator(lines[lines.length > 1 ? 1 : 0].text);
  const first = splitCells(lines[0].text, separator);
  const header = first.some((cell) => parseNumber(cell) === undefined) ? first : undefined;
  if (header) lines.shift();
  if (lines.length === 0) refuse([], "it has no rows of numbers. Give a WAV file or a table of numbers.");
  const names = header?.map(unquote);
  const sample = lines.slice(0, SAMPLE_ROWS).map(({ text }) => splitCells(text, separator));

  const find = (flag: string, choice: string | number): number =>
    within([], () => findChannel(choice, first.length, names), flag);
  const timeColumns =
    options.time === undefined
      ? (names ?? []).flatMap((name, column) => (TIME_NAME.test(name) ? [column] : []))
      : [find("--time", options.time)];
  const isNumeric = (column: number): boolean =>
    sample.some((cells) => Number.isFinite(parseNumber(cells[column] ?? "")));
  const timeColumn = timeColumns.find(isNumeric);
  const signalColumns =
    options.columns?.map((choice) => find("--columns", choice)) ??
    [...first.keys()].filter((column) => isNumeric(column) && !timeColumns.includes(column));
  if (signalColumns.length === 0) refuse([], "it has no column of numbers. Check that they use a decimal point.");

  let rows: string[][] | undefined;
  const toBlock = (batch: readonly Line[]): Block => {
    const cells = batch.map((line) => cellsOf(line, separator, first.length));
    const numbers = (column: number): Float64Array =>
      Float64Array.from(cells, (row, index) =>
        numberIn(row[column], batch[index], names?.[column] ?? column, column === timeColumn),
      );
    for (const row of cells) rows?.push(row);
    return { channels: signalColumns.map(numbers), time: timeColumn === undefined ? undefined : numbers(timeColumn) };
  };

  return {
    channels: signalColumns.length,
    names: names && signalColumns.map((column) => names[column]),
    rate:
      timeColumn === undefined
        ? undefined
        : rateOf(sample.map((cells) => Number(parseNumber(cells[timeColumn] ?? "")))),
    separator,
    header,
    signalColumns,
    timeColumn,
    keepRows() {
      rows = [];
      return rows;
    },
    async *blocks(frames) {
      for (let hasEnded = false; !hasEnded; ) {
        const next = await batches.next();
        hasEnded = next.done === true;
        lines = lines.concat(next.value ?? []);
        let start = 0;
        for (; lines.length - start >= (hasEnded ? 1 : frames); start += frames)
          yield toBlock(lines.slice(start, start + frames));
        lines = lines.slice(start);
      }
    },
  };
}

function cellsOf({ text, number }: Line, separator: string, expected: number): string[] {
  const cells = splitCells(text, separator);
  if (cells.length === expected) return cells;
  throw new TaplineError(
    `it has ${plural(cells.length, "cell")}, but the first line has ${expected}. Correct or remove it.`,
    { place: `line ${number}` },
  );
}

function numberIn(cell: string, line: Line, column: string | number, isTime: boolean): number {
  const value = parseNumber(cell);
  if (value !== undefined && (!isTime || Number.isFinite(value))) return value;
  const remedy = isTime ? "Give every row a time in seconds." : "Correct it, or leave it empty for a missing reading.";
  throw new TaplineError(`${quote(cell)} is not a number. ${remedy}`, {
    place: `line ${line.number}, column ${quote(column)}`,
  });
}

/** From the steps near the median, so that neither jitter nor gaps move it. */
function rateOf(times: readonly number[]): number | undefined {
  const steps = times
    .slice(1)
    .map((time, index) => time - times[index])
    .filter((step) => step > 0)
    .sort((a, b) => a - b);
  const median = steps[steps.length >> 1];
  const usual = steps.filter((step) => Math.abs(step - median) < median / 2);
  return usual.length === 0 ? undefined : Number(brief(usual.length / usual.reduce((total, step) => total + step), 9));
}
