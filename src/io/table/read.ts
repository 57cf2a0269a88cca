/** A table as a stream of blocks. */
import { refuse, TaplineError } from "../../check/error.js";
import { plural, quote } from "../../check/wording.js";
import type { ByteReader } from "../bytes.js";
import type { Block, Layout, Notify, Recording } from "../recording.js";
import { unquote } from "./cells.js";
import { type Line, LineSource } from "./lines.js";
import { detectDecimalMark, isNumber, parseNumber } from "./numbers.js";
import { firstOnly, type Row, type RowReader, rowReaderFor } from "./rows.js";
import { StepWatch } from "./steps.js";
import { type Survey, surveyTable, type TableOptions } from "./survey.js";
import type { TimeReader } from "./time-column.js";

export interface OpenOptions extends TableOptions {
  /** Names that count as signals whatever they look like. */
  wanted?: readonly string[];
  /** Whether it is worth holding a pipe's first rows back to learn the rate. */
  needsRate?(layout: Layout): boolean;
}

/** The layout, the decimal mark and the rate are settled on this much of the start. */
const SAMPLE_LINES = 2000;
const SAMPLE_CHARACTERS = 2 ** 21;
const ROWS_FOR_RATE = 3;
const MOST_GROUPS = 10_000;
/** A table with its newest row first is held whole, to be turned round. */
const MOST_REVERSED_CELLS = 2_000_000;

export async function openTable(bytes: ByteReader, options: OpenOptions, warn: Notify): Promise<TableRecording> {
  const source = new LineSource(bytes);
  let lines: Line[] = [];
  for (;;) {
    lines = lines.concat(await source.next());
    const sampled = sampleLength(lines);
    const isComplete = source.hasEnded || sampled < lines.length;
    if (!isComplete && !(await source.hasPaused())) continue;

    // Warnings wait, as a pipe's first rows may be surveyed more than once.
    let pending: string[] | undefined = [];
    const tell: Notify = (message) => (pending ? void pending.push(message) : warn(message));
    const reader = rowReaderFor(lines.slice(0, sampled), tell);
    if (!reader && !isComplete) continue;
    if (!reader)
      refuse(
        [],
        `it ${lines.length === 0 ? "is empty" : "has no rows of numbers"}. Give a WAV file or a table of numbers.`,
      );
    const sample = reader.read(lines.slice(reader.start, sampled));
    if (sample.length === 0 && !isComplete) continue;
    const survey = surveyTable(reader, sample, { ...options, isPartial: !isComplete }, tell);
    const table = new TableRecording({ source, reader, survey, sample, unread: lines.slice(sampled) }, warn);
    const lacksRate = !isComplete && survey.time && !options.rate && (sample.length < ROWS_FOR_RATE || !table.rate);
    if (lacksRate && options.needsRate?.({ channels: table.channels, names: table.names })) continue;
    for (const message of pending) warn(message);
    pending = undefined;
    return table;
  }
}

function sampleLength(lines: readonly Line[]): number {
  let count = 0;
  for (let size = 0; count < Math.min(lines.length, SAMPLE_LINES) && size < SAMPLE_CHARACTERS; count++)
    size += lines[count].text.length;
  return count;
}

interface OpenTable {
  source: LineSource;
  reader: RowReader;
  survey: Survey;
  sample: Row[];
  unread: Line[];
}

export class TableRecording implements Recording {
  readonly channels: number;
  readonly names: string[] | undefined;
  readonly rate: number | undefined;
  readonly reader: RowReader;
  readonly survey: Survey;
  readonly time: TimeReader | undefined;
  /** Added to the report of gaps, to say what they mean for the work at hand. */
  gapAdvice = "";
  readonly #open: OpenTable;
  readonly #warn: Notify;
  readonly #warnOnce: (kind: string, message: string) => void;
  readonly #watch: StepWatch;
  readonly #groups = new Map<string, { last: number; longestStep: number }>();

  constructor(open: OpenTable, warn: Notify) {
    const { reader, survey, source } = open;
    this.#open = open;
    this.#warn = warn;
    this.#warnOnce = firstOnly(warn);
    this.#watch = new StepWatch(source.bytes.isLive ? (trouble, report) => this.#report(trouble, report) : undefined);
    this.reader = reader;
    this.survey = survey;
    this.time = survey.time?.start();
    this.channels = survey.signalColumns.length;
    this.names = reader.names && survey.signalColumns.map((column) => reader.names?.[column] ?? "");
    this.rate = survey.paceOf()?.rate;
  }

  rateOf(group: string | undefined): number | undefined {
    return this.survey.paceOf(group)?.rate;
  }

  async *blocks(frames: number): AsyncIterable<Block> {
    try {
      for await (const rows of this.survey.isNewestFirst ? oldestFirst(this.#rows()) : this.#rows()) {
        for (const [group, members] of this.#byGroup(rows)) {
          for (let start = 0; start < members.length; start += frames)
            yield this.#toBlock(group, members.slice(start, start + frames));
        }
      }
    } finally {
      // Also when the run has failed, as they may be why.
      for (const [trouble, report] of this.#watch.reports) this.#report(trouble, report);
    }
  }

  async *#rows(): AsyncIterable<Row[]> {
    const { source, sample, unread } = this.#open;
    yield sample.splice(0);
    yield this.reader.read(unread.splice(0));
    while (!source.hasEnded) yield this.reader.read(await source.next());
  }

  #byGroup(rows: Row[]): Iterable<[string | undefined, Row[]]> {
    const column = this.survey.groupColumn;
    if (column === undefined) return [[undefined, rows]];
    const groups = new Map<string, Row[]>();
    for (const row of rows) {
      const group = unquote(row.cells[column]);
      if (!groups.get(group)?.push(row)) groups.set(group, [row]);
    }
    return groups;
  }

  #toBlock(group: string | undefined, rows: Row[]): Block {
    for (const column of this.survey.emptyColumns) {
      const filled = rows.find(({ cells }) => cells[column] !== "" && isNumber(cells[column]));
      if (filled)
        this.#warnOnce(
          `${column}`,
          `${this.#placeOf(filled, column)}: its numbers start only here, so it passes through. Name it in --columns to process it.`,
        );
    }
    const time = this.#timesOf(group ?? "", rows);
    return { channels: this.survey.signalColumns.map((column) => this.#numbersIn(rows, column)), time, group, rows };
  }

  #numbersIn(rows: readonly Row[], column: number): Float64Array {
    const { survey } = this;
    survey.mark ??= detectDecimalMark(
      rows.map(({ cells }) => cells[column]),
      this.reader.separator,
    );
    const mark = survey.mark ?? ".";
    const numbers = new Float64Array(rows.length);
    for (let index = 0; index < rows.length; index++)
      numbers[index] = parseNumber(rows[index].cells[column], mark) ?? this.#refuseText(rows[index], column);
    return numbers;
  }

  #timesOf(group: string, rows: readonly Row[]): Float64Array | undefined {
    const state = this.#groups.get(group) ?? this.#addGroup(group, rows[0]);
    if (!this.time) return undefined;
    const times = new Float64Array(rows.length);
    for (let index = 0; index < rows.length; index++) {
      times[index] = this.time.secondsIn(rows[index]);
      const step = times[index] - state.last;
      // A pipe may have been opened on its first row alone.
      if (Number.isNaN(state.longestStep) && step > 0) state.longestStep = 2.5 * step;
      this.#watch.note(step, state.longestStep, rows[index].line);
      state.last = times[index];
    }
    return times;
  }

  #addGroup(group: string, row: Row): { last: number; longestStep: number } {
    if (this.#groups.size >= MOST_GROUPS)
      refuse(
        [],
        `line ${row.line}: the --by column has more than ${MOST_GROUPS} values. Choose one that names the sensor, or split the file.`,
      );
    const state = { last: Number.NaN, longestStep: this.survey.paceOf(group)?.longestStep ?? Number.NaN };
    this.#groups.set(group, state);
    return state;
  }

  #report(trouble: string, report: string): void {
    const isMixed = trouble === "back" && this.survey.groupColumn === undefined;
    const advice =
      trouble === "gap" ? this.gapAdvice : isMixed ? "If the table holds several streams, give --by COLUMN." : "";
    this.#warn(`${report} ${advice}`.trim());
  }

  #placeOf({ line }: Row, column: number): string {
    return `line ${line}, column ${quote(this.reader.names?.[column] ?? column)}`;
  }

  #refuseText(row: Row, column: number): never {
    const text = unquote(row.cells[column]);
    const problem = isNumber(text)
      ? `does not have this file's decimal mark, "${this.survey.mark}". Correct it, or give --decimal.`
      : "is not a number. Correct it, or leave it empty for a missing reading.";
    throw new TaplineError(`${quote(text)} ${problem}`, { place: this.#placeOf(row, column) });
  }
}

async function* oldestFirst(batches: AsyncIterable<Row[]>): AsyncIterable<Row[]> {
  const all: Row[] = [];
  for await (const rows of batches) {
    for (const row of rows) all.push(row);
    if (all.length * (all[0]?.cells.length ?? 0) <= MOST_REVERSED_CELLS) continue;
    refuse(
      [],
      `its newest row is first, and it has over ${plural(MOST_REVERSED_CELLS, "cell")}. Turn it round first: (head -1 FILE; tail -n +2 FILE | tac) | tapline … -i -`,
    );
  }
  yield all.reverse();
}
