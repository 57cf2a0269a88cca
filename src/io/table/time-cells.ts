/** Turns a time column's cells into seconds, and seconds back into cells. */
import { refuse } from "../../check/error.js";
import { brief, quote } from "../../check/wording.js";
import { DAY, type DateOrder, hasClock, hasZone, type Instant, parseClock, parseDate } from "./dates.js";
import { type DecimalMark, parseNumber } from "./numbers.js";
import type { Zone } from "./zone.js";

export const TIME_UNITS = { ns: 1e-9, us: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, d: DAY };
export type TimeUnit = keyof typeof TIME_UNITS;

export interface TimeCells {
  /** How the cells are read, for the user to check. */
  readonly description: string;
  /** What the seconds count from, in seconds since 1970; 0 for a time that has no date. */
  readonly origin: number;
  /** Undefined for a cell that is not a time. Of two times that it may stand for, it is the nearer to `expected`. */
  seconds(text: string, expected?: number): number | undefined;
  format(seconds: number): string;
}

/** A number above this many seconds is taken to count from 1970. It is some time in 1973. */
const EARLIEST_EPOCH = 1e8;

/** The unit in which `count` is a time since 1970, if it is large enough to be one. */
export const epochUnitOf = (count: number): TimeUnit | undefined =>
  (["ns", "us", "ms", "s"] as const).find((unit) => count * TIME_UNITS[unit] >= EARLIEST_EPOCH);

/** Whether `count` is a time from 2001 to 2039, in any unit since 1970. */
export function isRecentEpoch(count: number): boolean {
  const seconds = count * TIME_UNITS[epochUnitOf(count) ?? "s"];
  return seconds >= 1e9 && seconds < 2.2e9;
}

export function numericTime(first: number, unit: TimeUnit, mark: () => DecimalMark): TimeCells {
  const size = TIME_UNITS[unit];
  const perSecond = Math.round(1 / size);
  const plain = (text: string): number | undefined => {
    const value = parseNumber(text, mark()) ?? Number.NaN;
    return Number.isFinite(value) ? (size < 1 ? value / perSecond : value * size) : undefined;
  };
  if (size > 1 || first * size < EARLIEST_EPOCH)
    return { description: unit, origin: 0, seconds: plain, format: (seconds) => brief(seconds / size, 14) };

  const origin = Math.floor(first * size);
  const places = Math.round(Math.log10(perSecond));
  return {
    description: `${unit} since 1970`,
    origin,
    seconds(text) {
      // Cut at the second, so that no digit is lost however many there are.
      const [, digits, decimals = ""] = /^(\d{9,})(?:[.,](\d+))?$/.exec(text) ?? [];
      if (digits === undefined) {
        const rounded = plain(text);
        return rounded === undefined ? undefined : rounded - origin;
      }
      const cut = digits.length - places;
      return Number(digits.slice(0, cut)) - origin + Number(`0.${digits.slice(cut)}${decimals}`);
    },
    format(seconds) {
      const { whole, nanoseconds } = splitSeconds(seconds);
      return `${origin + whole}${nanoseconds.slice(0, places)}${decimalsOf(nanoseconds.slice(places))}`;
    },
  };
}

function splitSeconds(seconds: number): { whole: number; nanoseconds: string } {
  const [whole, nanoseconds] = [Math.floor(seconds), Math.round((seconds - Math.floor(seconds)) * 1e9)];
  return { whole: whole + Math.floor(nanoseconds / 1e9), nanoseconds: String(nanoseconds % 1e9).padStart(9, "0") };
}

const decimalsOf = (digits: string): string => `.${digits}`.replace(/\.?0*$/, "");

function isoText(origin: number, seconds: number): string {
  const { whole, nanoseconds } = splitSeconds(Number(brief(seconds, 15)));
  return new Date(1000 * (origin + whole)).toISOString().slice(0, -".000Z".length) + decimalsOf(nanoseconds);
}

/** The time of day with no date. A step back of more than half a day is midnight. */
export function clockTime(): TimeCells {
  let last: number | undefined;
  return {
    description: "time of day",
    origin: 0,
    seconds(text) {
      const clock = parseClock(text);
      if (!clock) return undefined;
      const seconds = clock.seconds + clock.fraction;
      last = seconds + DAY * Math.round(((last ?? seconds) - seconds) / DAY);
      return last;
    },
    format: (seconds) => isoText(0, seconds).split("T")[1],
  };
}

/** Dates. Until the file shows whether the day or the month comes first, both readings are followed. */
export class CalendarTime implements TimeCells {
  #readings: { order: DateOrder; origin: number }[];
  #last = 0;
  readonly #first: string;

  constructor(
    sample: readonly string[],
    given: DateOrder | undefined,
    readonly zone?: Zone,
  ) {
    this.#first = sample[0];
    this.#readings = (given ? [given] : likelyOrders(sample)).map((order) => {
      const local = parseDate(sample[0], order)?.seconds ?? 0;
      return { order, origin: local - this.#offsetOf(sample[0], local, Number.NaN) };
    });
  }

  get origin(): number {
    return this.#readings[0].origin;
  }

  get description(): string {
    const isSettled = this.#readings.length === 1 && NUMERIC_DATE.test(this.#first);
    return ["dates", isSettled && this.#readings[0].order, this.zone?.name].filter(Boolean).join(", ");
  }

  seconds(text: string, expected = Number.NaN): number | undefined {
    let found = this.#readings.flatMap((reading) => {
      const instant = parseDate(text, reading.order);
      if (!instant) return [];
      const utc = instant.seconds - this.#offsetOf(text, instant.seconds, reading.origin + expected);
      return [{ reading, seconds: utc - reading.origin + instant.fraction }];
    });
    if (found.length === 0) return undefined;
    if (found.length === 2 && found[0].seconds !== found[1].seconds) {
      // A log that passes midnight goes on the next day, not the next month.
      found = found.filter(({ seconds }) => hasClock(text) && Math.abs(seconds - this.#last) < DAY);
      if (found.length !== 1)
        refuse(
          [],
          `${quote(text)} may have its day or its month first. Give --dates day-first or --dates month-first.`,
        );
    }
    if (found.length < this.#readings.length) this.#readings = [found[0].reading];
    this.#last = found[0].seconds;
    return this.#last;
  }

  format(seconds: number): string {
    const offset = hasZone(this.#first) ? 0 : (this.zone?.offsetAt(this.origin + seconds) ?? 0);
    const text = isoText(this.origin + offset, seconds);
    if (hasZone(this.#first)) return `${text}Z`;
    if (!hasClock(this.#first)) return text.replace("T00:00:00", "");
    return /\dT\d/.test(this.#first) ? text : text.replace("T", " ");
  }

  /** The zone's offset at a local time. In the hour that repeats, it is the one that puts it nearer to `expected`. */
  #offsetOf(text: string, local: number, expected: number): number {
    if (!this.zone || hasZone(text)) return 0;
    const [earlier, later = earlier] = this.zone.offsetsFor(local);
    return Math.abs(local - later - expected) < Math.abs(local - earlier - expected) ? later : earlier;
  }
}

const NUMERIC_DATE = /^\d\d?[-/.]\d\d?[-/.]/;

/** The orders under which most of the sample are dates, or of those the one that alone makes the steps even. */
function likelyOrders(sample: readonly string[]): DateOrder[] {
  const isCompact = /^\d{6}T/.test(sample[0]);
  if (!isCompact && !NUMERIC_DATE.test(sample[0])) return ["day-first"];
  const orders: DateOrder[] = isCompact ? ["month-first", "day-first"] : ["day-first", "month-first"];
  const readings = orders.map((order) => ({
    order,
    instants: sample.flatMap((text) => parseDate(text, order) ?? []),
  }));
  const most = Math.max(...readings.map(({ instants }) => instants.length));
  const valid = readings.filter(({ instants }) => instants.length === most);
  // No convention writes the month first with dots.
  if (valid.length === 1 || /^\d+\./.test(sample[0])) return [valid[0].order];
  const even = valid.filter(({ instants }) => hasEvenSteps(instants));
  return (even.length === 1 ? even : valid).map(({ order }) => order);
}

function hasEvenSteps(instants: readonly Instant[]): boolean {
  const steps = instants.slice(1).map(({ seconds }, index) => seconds - instants[index].seconds);
  return steps.every((step) => Math.abs(step - steps[0]) <= 0.12 * Math.abs(steps[0]));
}
