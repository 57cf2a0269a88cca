/** Calendar dates and clock times. One with no zone is read as UTC, so that no result depends on the machine's. */

export type DateOrder = "day-first" | "month-first";

/** Two numbers, as one could not hold nanoseconds since 1970. */
export interface Instant {
  seconds: number;
  fraction: number;
}

export const DAY = 86400;

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const DATE = new RegExp(
  `^(?:[a-z]{3,9},? (?=\\d+ [a-z]|[a-z]{3}))?(${[
    String.raw`\d{4}[-/.]\d\d?[-/.]\d\d?`,
    String.raw`\d{8}(?=T|[ _-]\d\d:?\d\d)`,
    String.raw`\d{6}(?=T)`,
    String.raw`\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)`,
    String.raw`\d\d?[- ][a-z]{3,9}[- ](?:\d{4}|\d\d)`,
    String.raw`[a-z]{3,9}\.? \d\d?,? \d{4}`,
    String.raw`\d{4}-\d\d$`,
  ].join("|")})(?:$|T|[,_]? +|[_/:-](?=\\d))`,
  "i",
);
const CLOCK =
  /^'?\[?(\d{1,4}?):?(\d\d)(?::?(\d\d))?(?:[.,:](\d+))?\s*([ap]m)?\s*(?:z|utc|gmt)?\s*(?:([-+]\d\d):?(\d\d)?)?\]?'?$/i;

export const isClock = (text: string): boolean => /^'?\[?\d+:\d\d/.test(text) && CLOCK.test(text);
export const isDate = (text: string): boolean =>
  parseDate(text, "day-first") !== undefined || parseDate(text, "month-first") !== undefined;
export const hasZone = (text: string): boolean => /(:\d\d|T\d{4}).*(z|utc|gmt|[-+]\d\d:?\d*)$/i.test(text);
export const hasClock = (text: string): boolean => /\d:\d\d|T\d/.test(text);

/** A date, with or without a clock time. */
export function parseDate(text: string, order: DateOrder): Instant | undefined {
  const match = DATE.exec(text);
  const midnight = match ? midnightOf(match[1], order) : undefined;
  if (!match || midnight === undefined) return undefined;
  const rest = text.slice(match[0].length);
  const clock = rest === "" ? { seconds: 0, fraction: 0 } : parseClock(rest);
  return clock && { seconds: midnight + clock.seconds, fraction: clock.fraction };
}

function midnightOf(date: string, order: DateOrder): number | undefined {
  const parts = /^\d+$/.test(date) ? compactParts(date, order) : date.split(/[-/., ]+/);
  const [first, second, third = "1"] = parts;
  const isNamed = (part: string): boolean => /^[a-z]/i.test(part);
  const isMonthFirst = isNamed(first) || (order === "month-first" && !isNamed(second));
  const [year, month, day] = /^\d{4}$/.test(first)
    ? [first, second, third]
    : isMonthFirst
      ? [third, first, second]
      : [third, second, first];
  const monthIndex = isNamed(month) ? MONTHS.indexOf(month.slice(0, 3).toLowerCase()) : Number(month) - 1;
  // Two-digit years turn over at 69, as in POSIX.
  const fullYear = Number(year) + (year.length > 2 ? 0 : Number(year) < 69 ? 2000 : 1900);
  const stamp = new Date(Date.UTC(fullYear, monthIndex, Number(day)));
  return stamp.getUTCMonth() === monthIndex ? stamp.getTime() / 1000 : undefined;
}

/** Six digits are ddmmyy or yymmdd. In the second, too, the month comes before the day. */
function compactParts(digits: string, order: DateOrder): string[] {
  const [outer, month, last] = [digits.slice(0, -4), digits.slice(-4, -2), digits.slice(-2)];
  return outer.length === 4 || order === "day-first" ? [outer, month, last] : [month, last, outer];
}

export function parseClock(text: string): Instant | undefined {
  const match = CLOCK.exec(text);
  if (!match) return undefined;
  const [, first, second, third, decimals, half, zoneHours = "0", zoneMinutes = "0"] = match;
  // A stopwatch's 01:02.5 has no hours.
  const [hours, minutes, seconds] = (decimals && !third ? [0, first, second] : [first, second, third ?? 0]).map(Number);
  if (Number(second) > 59 || seconds > 60) return undefined;
  const hour = half ? (hours % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : hours;
  const zone = Number(zoneHours) * 60 + (zoneHours.startsWith("-") ? -1 : 1) * Number(zoneMinutes);
  return { seconds: (hour * 60 + minutes - zone) * 60 + seconds, fraction: decimals ? Number(`0.${decimals}`) : 0 };
}
