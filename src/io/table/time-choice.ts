/** Chooses the columns that hold a table's time, and joins their cells into one text. */
import { sum } from "../../math/arrays.js";
import { unquote } from "./cells.js";
import type { ColumnKind } from "./columns.js";
import { isDate, parseClock, parseDate } from "./dates.js";
import { CALENDAR_PARTS, NAMES, unitIn, wordsOf } from "./habits.js";
import { type DecimalMark, parseNumber } from "./numbers.js";
import { TIME_UNITS } from "./time-cells.js";
import { type Clues, type Column, isNamedOrIn, neverMoves, shareOf, stepsWithin, valuesOf } from "./traits.js";

type Cells = readonly string[];

/** One way to tell each row's time. */
export interface TimeSource {
  /** The first is the one that messages name. */
  columns: Column[];
  form: "elapsed" | "calendar" | "clock";
  textIn(cells: Cells): string;
  /** Seconds to add, from a column that holds the fraction of the second. */
  fractionIn?(cells: Cells): number;
}

interface Table extends Pick<Clues, "mark" | "groups" | "isPartial"> {
  columns: readonly Column[];
  kinds: readonly ColumnKind[];
  rows: readonly Cells[];
}

const cellOf = ({ index }: Column, cells: Cells): string => unquote(cells[index]);
const isNamed = ({ title }: Column, pattern: RegExp): boolean => pattern.test(wordsOf(title ?? ""));

/** Every way to tell the time that the table has, the best first. */
export function timeSources(table: Table): TimeSource[] {
  const { columns, kinds } = table;
  const ofKind = (kind: ColumnKind): Column[] => columns.filter(({ index }) => kinds[index] === kind);
  const date = ofKind("date")[0] ?? columns.find(isCompactDate);
  const clock =
    ofKind("clock")[0] ?? (date && ofKind("elapsed").find((column) => column !== date && isCompactClock(column)));
  // Of equally good ones, a numeric column is usually the finest, and a date alone the coarsest.
  const singles = (["elapsed", "datetime", "clock", "date"] as const)
    .flatMap(ofKind)
    .filter((column) => !(date && clock && (column === date || column === clock)))
    .map((column) => withFraction(sourceOf([column], table), table));
  const sources = [
    ...(date && clock ? [withFraction(sourceOf([date, clock], table), table)] : []),
    ...singles.filter((source) => !singles.some((other) => other.columns[1] === source.columns[0])),
    ...calendarParts(table),
  ];

  const qualities = sources.map((source) =>
    sources.length === 1 && source.form === "elapsed" ? 1 : qualityOf(source, table),
  );
  const best = Math.max(...qualities);
  const moving = sources.filter((_, index) => qualities[index] >= 0);
  const good = sources.filter((_, index) => qualities[index] >= Math.max(0, best - 0.2));
  return [...good, ...moving.filter((source) => !good.includes(source))];
}

/** The share of its steps that are near their mean, and so neither repeats nor bursts. It is −1 if it never moves. */
function qualityOf(source: TimeSource, table: Table): number {
  const texts = table.rows.map((cells) => source.columns.map((column) => cellOf(column, cells)).join());
  if (neverMoves(texts, table)) return -1;
  const steps = stepsWithin(roughSeconds(source, table), table.groups).map(Math.abs);
  const mean = sum(steps) / steps.length;
  return shareOf(steps, (step) => step > mean / 4 && step < 4 * mean);
}

/** Good enough to compare sources by. A number is left in its own unit. */
export function roughSeconds(
  { form, textIn, fractionIn }: TimeSource,
  { rows, mark }: Pick<Table, "rows" | "mark">,
): (number | undefined)[] {
  return rows.map((cells) => {
    const text = textIn(cells);
    const instant =
      form === "clock"
        ? parseClock(text)
        : form === "calendar"
          ? (parseDate(text, "month-first") ?? parseDate(text, "day-first"))
          : undefined;
    const seconds = form === "elapsed" ? parseNumber(text, mark) : instant && instant.seconds + instant.fraction;
    return seconds === undefined || !Number.isFinite(seconds) ? undefined : seconds + (fractionIn?.(cells) ?? 0);
  });
}

/** The time in one column, or in a date and a time of day. */
export function sourceOf(chosen: Column[], table: Pick<Table, "kinds" | "mark">): TimeSource {
  const [first, second] = chosen;
  const kind = table.kinds[first.index];
  if (second && !isCompactDate(first) && (kind === "elapsed" || kind === "signal" || kind === "label"))
    return withFractionFrom(sourceOf([first], table), second, table.mark);
  if (second) {
    const clockIn = isCompactClock(second)
      ? (cells: Cells) => paddedClock(cellOf(second, cells))
      : (cells: Cells) => cellOf(second, cells);
    const dateIn = isCompactDate(first)
      ? (cells: Cells) => `${cellOf(first, cells).padStart(6, "0")}T`
      : (cells: Cells) => `${cellOf(first, cells)} `;
    return { columns: chosen, form: "calendar", textIn: (cells) => dateIn(cells) + clockIn(cells) };
  }
  if (kind === "date" || kind === "datetime")
    return { columns: chosen, form: "calendar", textIn: (cells) => cellOf(first, cells) };
  if (kind === "clock") return { columns: chosen, form: "clock", textIn: (cells) => cellOf(first, cells) };
  if (isCompactStamp(first))
    return { columns: chosen, form: "calendar", textIn: (cells) => fromCompactStamp(cellOf(first, cells)) };
  if (rollsOverAtSixty(first))
    return { columns: chosen, form: "clock", textIn: (cells) => paddedClock(cellOf(first, cells)) };
  const { format } = first;
  if (!format?.unit) return { columns: chosen, form: "elapsed", textIn: (cells) => cellOf(first, cells) };
  const textIn = (cells: Cells): string =>
    String(format.read(cells, table.mark) ?? cellOf(first, cells)).replace(".", table.mark);
  return { columns: chosen, form: "elapsed", textIn };
}

/** yymmdd, ddmmyy or yyyymmdd, under a date's name. */
const isCompactDate = (column: Column): boolean =>
  isNamed(column, NAMES.date) &&
  column.texts.length > 0 &&
  column.texts.every((text) => /^(\d{5,6}|(19|20)\d{6})$/.test(text) && isDate(`${text.padStart(6, "0")}T0000`)) &&
  // A spreadsheet's count of days has five digits too, and steps by 1 where ddmmyy steps by 10,000.
  (column.texts[0].length > 5 || new Set(column.texts.map((text) => text.slice(-2))).size === 1);

const paddedClock = (text: string): string => text.replace(/^\d+/, (whole) => whole.padStart(6, "0"));

/** hhmmss, which a spreadsheet may have robbed of its leading zeros. */
const isCompactClock = ({ texts }: Column): boolean =>
  texts.length > 0 && texts.every((text) => /^([01]\d|2[0-3])[0-5]\d[0-5]\d([.,]\d+)?$/.test(paddedClock(text)));

/** With no date beside it, hhmmss shows itself by going from 59 seconds to the next hundred, more than once. */
function rollsOverAtSixty(column: Column): boolean {
  if (!isCompactClock(column)) return false;
  const minutes = new Set(column.texts.map((text) => paddedClock(text).slice(0, 4)));
  const seconds = new Set(column.texts.map((text) => paddedClock(text).slice(4, 6)));
  const isPadded = column.texts.every((text) => /^\d{6}\b/.test(text));
  return seconds.size >= 6 && minutes.size > (isPadded ? 1 : 2) && column.texts.length > 2 * minutes.size;
}

/** yyyymmdd, with or without hhmm or hhmmss behind it. Counts since 1970 have 10, 13, 16 or 19 digits. */
const isCompactStamp = (column: Column): boolean =>
  column.texts.length > 0 &&
  column.texts.every((text) => /^(19|20)\d{6}(\d{4}|\d{6}([.,]\d+)?)?$/.test(text) && isDate(fromCompactStamp(text))) &&
  (column.texts[0].length > 8 || isNamed(column, NAMES.date));

const fromCompactStamp = (text: string): string => `${text.slice(0, 8)}T${text.slice(8) || "0000"}`;

/** Joins whole seconds to the column after them, if that holds their fraction, as `nsecs` does for `secs`. */
function withFraction(source: TimeSource, table: Table): TimeSource {
  const whole = source.columns[source.columns.length - 1];
  const part = table.columns[whole.index + 1];
  const [wholeWords, partWords] = [whole, part].map((column) => wordsOf(column?.name ?? "").split(" "));
  const unit = unitIn(partWords[partWords.length - 1]);
  if (!unit || TIME_UNITS[unit] >= 1 || whole.texts.some((text) => /[.,]\d*[1-9]\d*$/.test(text))) return source;
  const isFraction = valuesOf(part, table.mark).every(
    (value = 0) => Number.isInteger(value) && value >= 0 && value * TIME_UNITS[unit] < 1,
  );
  if (!isFraction || part.texts.length === 0) return source;
  const joined = withFractionFrom(source, part, table.mark);
  const [before, after] = [source, joined].map((each) => stepsWithin(roughSeconds(each, table), table.groups));
  const isTwin =
    wholeWords.slice(0, -1).join() === partWords.slice(0, -1).join() &&
    unitIn(wholeWords[wholeWords.length - 1]) === "s";
  const fillsRepeats = before.includes(0) && shareOf(after, (step) => step > 0) >= 0.95;
  return isTwin || fillsRepeats ? joined : source;
}

function withFractionFrom(source: TimeSource, part: Column, mark: DecimalMark): TimeSource {
  const perSecond = Math.round(
    1 /
      TIME_UNITS[
        unitIn(
          wordsOf(part.name ?? "")
            .split(" ")
            .at(-1) ?? "",
        ) ?? "ns"
      ],
  );
  const fractionIn = (cells: Cells): number => (parseNumber(cells[part.index], mark) ?? Number.NaN) / perSecond;
  return { ...source, columns: [...source.columns, part], fractionIn };
}

/** Columns for the year, the month, and as many of the finer parts as the table has. */
function calendarParts({ columns, kinds }: Table): TimeSource[] {
  const found = CALENDAR_PARTS.map((pattern) => columns.find((column) => isNamedOrIn(column, pattern)));
  const count = [...found, undefined].findIndex(
    (column) => !column || kinds[column.index] === "text" || kinds[column.index] === "empty",
  );
  const parts = found.slice(0, count).filter((column) => column !== undefined);
  if (count < 2 || !parts[0].texts.every((text) => /^\d{4}$/.test(text))) return [];
  const textIn = (cells: Cells): string => {
    const [year, month, day = "01", hour = "00", minute = "00", second = "00"] = parts.map((column) =>
      cellOf(column, cells).replace(/^\d(?!\d)/, "0$&"),
    );
    return `${year}-${month}-${day}${count > 3 ? ` ${hour}:${minute}:${second}` : ""}`;
  };
  return [{ columns: parts, form: "calendar", textIn }];
}
