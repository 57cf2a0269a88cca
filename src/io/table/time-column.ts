/** Chooses how a table's time is read. */
import { refuse, relocate, TaplineError } from "../../check/error.js";
import { brief, quote } from "../../check/wording.js";
import type { Notify } from "../recording.js";
import { unquote } from "./cells.js";
import { type Column, type ColumnKind, unitAtPace, unitIn, wordsOf } from "./columns.js";
import { DAY, type DateOrder, isDate } from "./dates.js";
import { type DecimalMark, parseNumber } from "./numbers.js";
import type { Row } from "./row.js";
import { medianStep, stepsOf } from "./steps.js";
import { CalendarTime, clockTime, epochUnitOf, numericTime, type TimeCells, type TimeUnit } from "./time-cells.js";

export interface TimeOptions {
  /** The unit of a numeric time column. Default: from its name, or from the size of its numbers. */
  timeUnit?: TimeUnit;
  /** Needed only where the dates themselves do not show it. */
  dates?: DateOrder;
  /** Hertz. It overrides the input's own. */
  rate?: number;
}

export interface TimeColumn {
  /** One column, or a date and a time of day. */
  columns: number[];
  /** The unit of a numeric column. */
  unit: TimeUnit | undefined;
  /** A reader remembers the last time, so each pass over the rows takes a new one. */
  start(): TimeReader;
}

export interface TimeReader {
  cells: TimeCells;
  secondsIn(row: Row): number;
  /** Undefined where `secondsIn` would refuse the cell for being no time. */
  secondsIfAny(row: Row): number | undefined;
}

interface UnitClues extends TimeOptions {
  /** Seconds between the arrivals of a live source's rows. */
  period?: number | undefined;
  warn: Notify;
}

/** The columns that hold the time, if any do. */
export function findTime(kinds: readonly ColumnKind[]): number[] {
  const [date, clock, datetime, elapsed] = (["date", "clock", "datetime", "elapsed"] as const).map((kind) =>
    kinds.indexOf(kind),
  );
  if (date >= 0 && clock >= 0) return [date, clock];
  // Of several time columns, a numeric one is usually the finest, and a date alone the coarsest.
  const best = [elapsed, datetime, clock, date].find((column) => column >= 0);
  return best === undefined ? [] : [best];
}

export function timeColumn(
  chosen: readonly Column[],
  kind: ColumnKind,
  sample: readonly Row[],
  options: UnitClues & { mark(): DecimalMark },
): TimeColumn {
  const [first, second] = chosen;
  const name = quote(first.title ?? first.index);
  const textIn = ({ cells }: Row): string =>
    second ? `${unquote(cells[first.index])} ${unquote(cells[second.index])}` : unquote(cells[first.index]);
  if (kind === "text" || kind === "empty")
    refuse([], `the column ${name} holds no times: it starts with ${quote(textIn(sample[0]))}. Choose another.`);

  let unit: TimeUnit | undefined;
  let createCells: () => TimeCells = clockTime;
  if (kind === "date" || kind === "datetime") {
    const texts = sample.map(textIn);
    // The first date is the origin, so it must be one.
    const dates = texts.slice(Math.max(0, texts.findIndex(isDate)));
    createCells = () => new CalendarTime(dates, options.dates);
  } else if (kind !== "clock") {
    const values = first.texts.map((text) => parseNumber(text, options.mark()) ?? Number.NaN).filter(Number.isFinite);
    const found = options.timeUnit ?? unitIn(first.title ?? "") ?? guessUnit(first, values, options);
    unit = found;
    createCells = () => numericTime(values[0], found, options.mark);
  }
  return {
    columns: chosen.map(({ index }) => index),
    unit,
    start() {
      const cells = createCells();
      const placed = (error: unknown, { line }: Row): unknown => relocate(error, [], `line ${line}, column ${name}`);
      const secondsIfAny = (row: Row): number | undefined => {
        try {
          return cells.seconds(textIn(row));
        } catch (error) {
          throw placed(error, row);
        }
      };
      const secondsIn = (row: Row): number => {
        const seconds = secondsIfAny(row);
        if (seconds === undefined) throw placed(new TaplineError(notATime(textIn(row), cells)), row);
        return seconds;
      };
      return { cells, secondsIn, secondsIfAny };
    },
  };
}

const notATime = (text: string, { description }: TimeCells): string =>
  `${quote(text)} is not a time like the others (${description}). Correct it, or give --time none to do without.`;

function guessUnit({ title = "", index }: Column, values: number[], options: UnitClues): TimeUnit {
  const epoch = epochUnitOf(values[0]);
  const step = medianStep(stepsOf(values).map(Math.abs)) ?? 0;
  const { rate, period } = options;
  const known =
    (rate ? unitAtPace(step, 1 / rate) : undefined) ?? epoch ?? (period ? unitAtPace(step, period) : undefined);
  if (known) return known;
  if (isSpreadsheetDate(title, values[0], step)) return "d";
  if (step < 2 || rate) return "s";
  const unit = /\btimer\b/.test(wordsOf(title)) ? "ms" : "s";
  const [taken, other] = unit === "s" ? ["seconds", "ms"] : ["milliseconds", "s"];
  options.warn(
    `the time column ${quote(title || index)} steps by ${brief(step, 4)} and names no unit. It is taken as ${taken}: if that is wrong, give --time-unit ${other}.`,
  );
  return unit;
}

/** Spreadsheets count days from 1900, so a step of whole seconds shows as an endless fraction. */
function isSpreadsheetDate(title: string, first: number, step: number): boolean {
  if (first < 15000 || first > 80000) return false;
  const isRound = (value: number): boolean => Math.abs(value / Number(brief(value, 2)) - 1) < 1e-3;
  return /\bdat(e|um|etime)\b/.test(wordsOf(title)) || (step < 1 && !isRound(step) && isRound(step * DAY));
}
