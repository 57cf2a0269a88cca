/** Reads each row's time in seconds, past counters that wrap and local hours that repeat. */
import { refuse, relocate, TaplineError } from "../../check/error.js";
import { brief, quote } from "../../check/wording.js";
import { type DateOrder, hasZone, isDate } from "./dates.js";
import { UNSTATED_UNITS, unitIn } from "./habits.js";
import { type DecimalMark, parseNumber } from "./numbers.js";
import type { Row } from "./row.js";
import { medianStep } from "./steps.js";
import { CalendarTime, clockTime, numericTime, TIME_UNITS, type TimeCells, type TimeUnit } from "./time-cells.js";
import { roughSeconds, type TimeSource } from "./time-choice.js";
import { guessUnit, type UnitClues } from "./time-unit.js";
import { stepsWithin } from "./traits.js";
import { Zone } from "./zone.js";

export interface TimeOptions {
  /** The unit of a numeric time column. Default: from its name, or from the size of its numbers. */
  timeUnit?: TimeUnit;
  /** Needed only where the dates themselves do not show it. */
  dates?: DateOrder;
  /** The zone of dates that name none, such as Europe/Berlin. Default: UTC. */
  zone?: string;
  /** Hertz. It overrides the input's own. */
  rate?: number;
}

export interface TimeColumn {
  /** One column, or several that each hold a part of the time. */
  columns: number[];
  form: TimeSource["form"];
  /** The unit of a numeric column. */
  unit: TimeUnit | undefined;
  /** Whether it has dates that may be local, and no zone was given for them. */
  lacksZone: boolean;
  /** A reader remembers the last time, so each pass over the rows takes a new one. `onWrap` is told of each wrap. */
  start(onWrap?: (message: string) => void): TimeReader;
}

export interface TimeReader {
  cells: TimeCells;
  secondsIn(row: Row): number;
  /** Undefined where `secondsIn` would refuse the cell for being no time. */
  secondsIfAny(row: Row): number | undefined;
}

export interface TimeSetting extends TimeOptions, UnitClues {
  mark(): DecimalMark;
  groupOf(row: Row): string;
  /** The first header row, as typed. */
  header: readonly string[];
}

/** Where counters start again: at the end of a word, and in seconds at the end of a day or of a GPS week. */
const WRAPS = { counts: [2 ** 16, 2 ** 24, 2 ** 31, 2 ** 32], seconds: [86400, 604800] };
/** A step back is a wrap only if the step that it hides is at most this many usual ones. */
const WRAP_STEPS = 10;

export function timeColumn(source: TimeSource, sample: readonly Row[], setting: TimeSetting): TimeColumn {
  const { columns, form, textIn, fractionIn } = source;
  const [first] = columns;
  const name = quote(first.name || first.title || first.index);
  const rough = roughSeconds(source, { rows: sample.map(({ cells }) => cells), mark: setting.mark() });
  if (rough.every((seconds) => seconds === undefined) && (form !== "calendar" || columns.length === 1))
    refuse([], `the column ${name} holds no times: it starts with ${quote(textIn(sample[0].cells))}. Choose another.`);
  let usualStep = medianStep(stepsWithin(rough, sample.map(setting.groupOf)).map(Math.abs)) ?? 0;

  const texts = form === "calendar" ? sample.map(({ cells }) => textIn(cells)) : [];
  // The first date is the origin, so it must be one.
  const dates = texts.slice(Math.max(0, texts.findIndex(isDate)));
  const zone = setting.zone === undefined ? undefined : new Zone(setting.zone);
  if (zone && form !== "calendar")
    refuse("--zone", `the time column ${name} has no dates, so a zone does not change it. Remove --zone.`);
  let createCells: () => TimeCells = form === "clock" ? clockTime : () => new CalendarTime(dates, setting.dates, zone);
  let wraps: number[] = [];
  let numericUnit: TimeUnit | undefined;
  if (form === "elapsed") {
    const values = sample
      .map(({ cells }) => parseNumber(textIn(cells), setting.mark()) ?? Number.NaN)
      .filter(Number.isFinite);
    const unit =
      setting.timeUnit ??
      (fractionIn ? "s" : undefined) ??
      unitIn(first.unit ?? "") ??
      unitIn(first.name ?? "") ??
      UNSTATED_UNITS.get(setting.header[first.index]?.trim() ?? "") ??
      guessUnit(first, values, setting);
    createCells = () => numericTime(values[0], unit, setting.mark);
    numericUnit = unit;
    usualStep *= TIME_UNITS[unit];
    wraps = [...WRAPS.counts.map((count) => count * TIME_UNITS[unit]), ...WRAPS.seconds];
  }

  return {
    columns: columns.map(({ index }) => index),
    form,
    unit: numericUnit,
    lacksZone: form === "calendar" && !zone && !hasZone(dates[0]),
    start(onWrap) {
      const cells = createCells();
      const streams = new Map<string, { last: number; wrapped: number }>();
      const placed = (error: unknown, { line }: Row): unknown => relocate(error, [], `line ${line}, column ${name}`);

      function secondsIfAny(row: Row): number | undefined {
        const group = setting.groupOf(row);
        const stream = streams.get(group) ?? { last: Number.NaN, wrapped: 0 };
        let seconds: number | undefined;
        try {
          seconds = cells.seconds(textIn(row.cells), stream.last + usualStep);
        } catch (error) {
          throw placed(error, row);
        }
        if (seconds !== undefined && fractionIn) seconds += fractionIn(row.cells);
        if (seconds === undefined || Number.isNaN(seconds)) return undefined;
        if (Number.isNaN(stream.last)) streams.set(group, stream);
        if (seconds < stream.last) {
          const back = stream.last - seconds;
          const wrap = wraps.find(
            (period) => period > back && period - back <= WRAP_STEPS * usualStep && back > period / 2,
          );
          stream.wrapped += wrap ?? 0;
          if (wrap)
            onWrap?.(
              `line ${row.line}: the time in ${name} wraps round after ${brief(wrap, 7)} s. It is counted on, now and at any later wrap.`,
            );
        }
        stream.last = seconds;
        return seconds + stream.wrapped;
      }

      const secondsIn = (row: Row): number => {
        const seconds = secondsIfAny(row);
        if (seconds === undefined) throw placed(new TaplineError(notATime(textIn(row.cells), cells)), row);
        return seconds;
      };
      return { cells, secondsIn, secondsIfAny };
    },
  };
}

const notATime = (text: string, { description }: TimeCells): string =>
  `${quote(text)} is not a time like the others (${description}). Correct it, or give --time none to do without.`;
