/** Turns rows into numbers and times. A file's bad cell stops the run, and a live source's is passed over. */
import { TaplineError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { unquote } from "./cells.js";
import { DeviceClock } from "./live/device-clock.js";
import type { LiveTable } from "./live/settle.js";
import { detectDecimalMark, isNumber, parseNumber } from "./numbers.js";
import type { Row, RowReader } from "./row.js";
import { cellCountProblem } from "./rows.js";
import type { TableSchema } from "./schema.js";
import type { TimeReader } from "./time-column.js";

export interface Batch {
  rows: Row[];
  channels: Float64Array[];
  time: Float64Array | undefined;
}

/** The rows of `batch` at `indices`. */
export function pick({ rows, channels, time }: Batch, indices: readonly number[]): Batch {
  const from = (values: Float64Array): Float64Array => {
    const picked = new Float64Array(indices.length);
    for (let index = 0; index < indices.length; index++) picked[index] = values[indices[index]];
    return picked;
  };
  return { rows: indices.map((index) => rows[index]), channels: channels.map(from), time: time && from(time) };
}

export const placeOf = ({ names }: RowReader, { line }: Row, column: number): string =>
  `line ${line}, column ${quote(names?.[column] ?? column)}`;

export class BatchReader {
  readonly #clock: DeviceClock | undefined;
  /** A live source's row with fewer cells than this was cut. */
  readonly #neededCells: number;

  constructor(
    readonly reader: RowReader,
    readonly schema: TableSchema,
    readonly time: TimeReader | undefined,
    readonly live: LiveTable | undefined,
  ) {
    const { signalColumns, emptyColumns, groupColumn = 0 } = schema;
    // Spreadsheets leave off a last cell that has no note in it. A board prints every cell.
    const needed = live?.isPaced
      ? [...schema.kinds.keys()].filter((column) => !emptyColumns.includes(column))
      : [...signalColumns, ...(schema.time?.columns ?? []), groupColumn];
    this.#neededCells = Math.max(...needed) + 1;
    if (live && time && !schema.isNewestFirst)
      this.#clock = new DeviceClock(schema, time, live, (row, problem) => this.#passOver(row, problem));
  }

  /** `isLast` lets out any row that was held back to be judged by the next. */
  read(given: Row[], isLast: boolean): Batch {
    const whole = this.live ? given.filter((row) => this.#isWhole(row)) : given;
    const { rows, time } = this.#clock?.read(whole, isLast) ?? this.#timed(whole);
    const bad = new Set<number>();
    const batch = {
      rows,
      time,
      channels: this.schema.signalColumns.map((column) => this.#numbersIn(rows, column, bad)),
    };
    return bad.size === 0
      ? batch
      : pick(
          batch,
          [...rows.keys()].filter((index) => !bad.has(index)),
        );
  }

  #isWhole(row: Row): boolean {
    if (row.typedCells >= this.#neededCells) return true;
    this.#passOver(row, cellCountProblem(row.typedCells, this.reader.width));
    return false;
  }

  #timed(rows: Row[]): Pick<Batch, "rows" | "time"> {
    if (!this.time) return { rows, time: undefined };
    const time = new Float64Array(rows.length);
    for (let index = 0; index < rows.length; index++) time[index] = this.time.secondsIn(rows[index]);
    return { rows, time };
  }

  /** Adds to `bad` the index of each row that is passed over. */
  #numbersIn(rows: readonly Row[], column: number, bad: Set<number>): Float64Array {
    const mark = this.#markFor(rows, column);
    const numbers = new Float64Array(rows.length);
    for (let index = 0; index < rows.length; index++) {
      const cell = rows[index].cells[column];
      const value = mark === undefined && cell.includes(",") ? undefined : parseNumber(cell, mark ?? ".");
      if (value !== undefined) numbers[index] = value;
      else if (!bad.has(index)) {
        this.#reject(rows[index], column);
        bad.add(index);
      }
    }
    return numbers;
  }

  #markFor(rows: readonly Row[], column: number): TableSchema["mark"] {
    const { schema } = this;
    try {
      schema.mark ??= detectDecimalMark(
        rows.map(({ cells }) => cells[column]),
        this.reader.separator,
      );
    } catch (error) {
      // A cell such as 1,500 leaves the mark in doubt. That stops a file, but must not stop a board's stream.
      if (!this.live?.isPaced) throw error;
    }
    return schema.mark;
  }

  #reject(row: Row, column: number): void {
    const text = unquote(row.cells[column]);
    if (this.live) {
      const problem = isNumber(text)
        ? "has another decimal mark than the rest, which --decimal sets"
        : "is not a number";
      this.#passOver(row, `its cell in column ${quote(this.reader.names?.[column] ?? column)} ${problem}`);
      return;
    }
    const problem = isNumber(text)
      ? `does not have this file's decimal mark, "${this.schema.mark}". Correct it, or give --decimal.`
      : "is not a number. Correct it, or leave it empty for a missing reading.";
    throw new TaplineError(`${quote(text)} ${problem}`, { place: placeOf(this.reader, row, column) });
  }

  #passOver({ cells, typedCells, line }: Row, problem: string): void {
    this.live?.skipped.add({ text: cells.slice(0, typedCells).join(this.reader.separator), number: line }, problem);
  }
}
