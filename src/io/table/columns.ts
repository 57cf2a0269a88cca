/** What each column of a table is, going by its name and its first cells. */
import { sum } from "../../math/arrays.js";
import { unquote } from "./cells.js";
import { hasClock, isClock, isDate } from "./dates.js";
import { type DecimalMark, isMissing, isNumber, parseNumber } from "./numbers.js";
import { medianStep, stepsOf } from "./steps.js";
import { TIME_UNITS, type TimeUnit } from "./time-cells.js";

/** A label is a counter or an identifier. Elapsed time is a number, in any unit and from any start. */
export type ColumnKind = "signal" | "empty" | "text" | "label" | "elapsed" | "date" | "datetime" | "clock";

export interface Column {
  index: number;
  /** With its unit, if a row of units gives one. Undefined if the table has no header. */
  title: string | undefined;
  /** Those that are not missing, unquoted. */
  texts: string[];
  isQuoted: boolean;
}

const TIME_WORD =
  /\b(times?|timer|timestamps?|stamp|millis|micros|ts|date|datetime|datum|epoch|elapsed|uptime|utc|unix|unixtime|zeit|temps|tiempo|tijd)\b/;
const BARE_TIME = /^(t|s|ms|us|ns|secs?|seconds?|minutes?|mins|hours?|days?|millis|micros|(milli|micro|nano)seconds?)$/;
const PLAIN_TIME = /^(time|timer|timestamp|date|datetime)$/;
const IDENTIFIER = /\b(id|uid|name|code|serial|index|idx|seq|sequence|counter|label|class|status|flags?)$|^unnamed\b/;
const CALENDAR_PART = /^(year|month|day|hour|minute|second|weekday|doy)$/;
const MAY_COUNT = /^$|\b(n|i|k|no|nr|num|number|count|row|line|frame|sample|samples|packet|record|step|tick)\b/;
const UNIT_WORDS: [TimeUnit, RegExp][] = [
  ["ns", /\b(ns|nanos|nanoseconds?)\b/],
  ["us", /\b(us|usec|micros|microseconds?)\b/],
  ["ms", /\b(ms|msec|millis|milliseconds?)\b/],
  ["s", /\b(s|secs?|seconds?)\b/],
  ["min", /\b(mins?|minutes?)\b/],
  ["h", /\b(h|hrs?|hours?)\b/],
  ["d", /\b(d|days?)\b/],
];

/** "loggingTime_ms" and "Logging time (ms)" both give "logging time ms". */
export const wordsOf = (title: string): string =>
  title
    .normalize("NFKC")
    .replace(/μ/g, "u")
    .replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2")
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, " ")
    .trim();

export const unitIn = (title: string): TimeUnit | undefined =>
  UNIT_WORDS.find(([, pattern]) => pattern.test(wordsOf(title)))?.[0];

export function describeColumn(index: number, title: string | undefined, cells: readonly string[]): Column {
  const filled = cells.filter((cell) => !isMissing(cell));
  return { index, title, texts: filled.map(unquote), isQuoted: filled.every((cell) => cell.includes('"')) };
}

export interface Clues {
  mark: DecimalMark;
  /** Seconds between the arrivals of a live source's rows. */
  period?: number | undefined;
  /** Whether each line names its values, in which form `t` is a temperature as often as a time. */
  isLabelled: boolean;
}

export function kindOf(column: Column, all: readonly Column[], { mark, period, isLabelled }: Clues): ColumnKind {
  const { texts, title } = column;
  const mostly = (test: (text: string) => boolean): boolean => 2 * texts.filter(test).length >= texts.length;
  if (texts.length === 0) return "empty";
  if (!mostly(isNumber)) {
    if (mostly(isDate)) return texts.some(hasClock) ? "datetime" : "date";
    return mostly(isClock) ? "clock" : "text";
  }
  if (all.length === 1) return "signal";

  const values = texts.flatMap((text) => parseNumber(text, mark) ?? []);
  const steps = stepsOf(values);
  const isWhole = texts.every((text) => /^-?\d+([.,]0)?$/.test(text));
  const counts = isWhole && steps.length > 0 && steps.filter((step) => step === 1).length >= 0.9 * steps.length;
  if (title === undefined) {
    if (column.index > 0) return "signal";
    if (counts && values[0] < 1e8) return steps.length < MIN_STEPS ? "signal" : "label";
    return risesLikeTime(steps, period) ? "elapsed" : "signal";
  }

  const words = wordsOf(title);
  if (
    CALENDAR_PART.test(words) &&
    isWhole &&
    all.some((other) => other !== column && CALENDAR_PART.test(wordsOf(other.title ?? "")))
  )
    return "label";
  if (isLabelled && title === "t") return risesLikeTime(steps, period, 1) ? "elapsed" : "signal";
  if (words === "year" && isOneWay(steps)) return "label";
  if (isNamedTime(title) && (PLAIN_TIME.test(words) || isOneWay(steps))) return "elapsed";
  if (!isWhole) return "signal";
  const isQuotedText = column.isQuoted && all.some((other) => !other.isQuoted && other.texts.some(isNumber));
  const hasLeadingZeros = texts.some((text) => /^0\d/.test(text));
  return IDENTIFIER.test(words) ||
    (counts && MAY_COUNT.test(words)) ||
    isQuotedText ||
    (hasLeadingZeros && new Set(values).size < 20)
    ? "label"
    : "signal";
}

/** "t (s)" is a time, and "T (°C)" and a bare "T" are temperatures. */
function isNamedTime(title: string): boolean {
  const words = wordsOf(title);
  const [first, ...others] = words.split(" ");
  if (TIME_WORD.test(words)) return true;
  if (others.length === 0) return BARE_TIME.test(first) && title !== "T";
  return first === "t" && others.length === 1 && unitIn(others[0]) !== undefined;
}

/** Nearly all in one direction: a clock may be set back, and several sensors may share a file. */
function isOneWay(steps: readonly number[]): boolean {
  const [up, down] = [steps.filter((step) => step > 0).length, steps.filter((step) => step < 0).length];
  return Math.max(up, down) >= 0.75 * (up + down);
}

/** With no name to go by, fewer steps than this show neither a counter nor a time. */
const MIN_STEPS = 4;
/** This many equal steps are a time, even at another pace than the rows arrive at. */
const CERTAIN_STEPS = 20;

/** The unit in which `step` is `period` seconds, to within the factor e^`tolerance`. */
export const unitAtPace = (step: number, period: number, tolerance = 0.4): TimeUnit | undefined =>
  (["s", "ms", "us", "ns"] as const).find((unit) => Math.abs(Math.log((step * TIME_UNITS[unit]) / period)) < tolerance);

/** Over a fraction of a second a smooth signal rises evenly too, so a live source's time must also keep pace with its rows. */
function risesLikeTime(steps: readonly number[], period: number | undefined, minSteps = MIN_STEPS): boolean {
  if (steps.length === 0 || !isEven(steps)) return false;
  if (period === undefined) return steps.length >= minSteps;
  const step = medianStep(steps) ?? 0;
  const isExact = steps.every((each) => Math.abs(each / step - 1) < 1e-3);
  if (isExact && steps.length >= CERTAIN_STEPS) return true;
  const mean = sum(steps) / steps.length;
  return steps.length >= Math.min(2, minSteps) && unitAtPace(mean, period, isExact ? 0.4 : 0.08) !== undefined;
}

function isEven(steps: readonly number[]): boolean {
  const middle = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  return (
    steps.every((step) => step > 0) &&
    steps.filter((step) => Math.abs(step / middle - 1) < 0.3).length >= 0.9 * steps.length
  );
}
