/** Turns rows into numbers and times. A file's bad cell stops the run, and a live source's is passed over. */
import { TaplineError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Notify } from "../recording.js";
import { isQuantity } from "./cell-formats.js";
import { unquote } from "./cells.js";
import { DeviceClock } from "./live/device-clock.js";
import type { LiveTable } from "./live/settle.js";
import { detectDecimalMark, isNumber, parseNumber } from "./numbers.js";
import type { Row, RowReader } from "./row.js";
import { cellCountProblem, cutLine } from "./rows.js";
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
  #lastRow: Row | undefined;

  constructor(
    readonly reader: RowReader,
    readonly schema: TableSchema,
    readonly time: TimeReader | undefined,
    readonly live: LiveTable | undefined,
    readonly warn: Notify,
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
    const whole = given.filter((row, index) =>
      this.live ? this.#isWhole(row) : !row.mayBeCut || this.#survivesCut(row, given[index - 1] ?? this.#lastRow),
    );
    this.#lastRow = whole.at(-1) ?? this.#lastRow;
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

  /** Whether a row with no line ending still has its time and a reading. A last cell that is plainly wrong is not a cut. */
  #survivesCut(row: Row, previous: Row | undefined): boolean {
    const { signalColumns, time, formats, mark = "." } = this.schema;
    const { width, usualWidth = width } = this.reader;
    const last = row.typedCells - 1;
    const isHalfNumber =
      signalColumns.includes(last) &&
      /^[-+\d.,]+e[-+]?$/i.test(row.cells[last].trim()) &&
      formats[last]?.read(row.cells, mark) === undefined;
    const isHalfTime =
      time?.columns.some((column) => column >= last) &&
      (this.time?.secondsIfAny(row) === undefined ||
        (time.form === "elapsed" && 9 * Number(row.cells[last]) < Number(previous?.cells[last])));
    const isLost =
      previous !== undefined && (isHalfNumber || isHalfTime || signalColumns.every((column) => column > last));
    if (isLost) this.warn(cutLine(row.line));
    else if (row.typedCells < usualWidth)
      this.warn(
        `line ${row.line}: ${cellCountProblem(row.typedCells, width)}. It may have been cut short. The last are taken as missing.`,
      );
    return !isLost;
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
    const format = this.schema.formats[column];
    const numbers = new Float64Array(rows.length);
    for (let index = 0; index < rows.length; index++) {
      const { cells } = rows[index];
      const isInDoubt = mark === undefined && cells[column].includes(",");
      const value = isInDoubt
        ? undefined
        : format
          ? format.read(cells, mark ?? ".")
          : parseNumber(cells[column], mark ?? ".");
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
        rows.map(({ cells }) => schema.formats[column]?.bare(cells[column]) ?? cells[column]),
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
      : isQuantity(text)
        ? "is not in the unit of the rows before it. Correct it, or name it in --missing."
        : "is not a number. Correct it, or if it stands for a missing reading, name it in --missing.";
    throw new TaplineError(`${quote(text)} ${problem}`, { place: placeOf(this.reader, row, column) });
  }

  #passOver({ cells, typedCells, line }: Row, problem: string): void {
    this.live?.skipped.add({ text: cells.slice(0, typedCells).join(this.reader.separator), number: line }, problem);
  }
}
