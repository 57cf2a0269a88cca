/** Settles from a table's first rows which columns are time and signal, and the rate. */
import { findChannel } from "../../check/channels.js";
import { refuse, within } from "../../check/error.js";
import { brief, quote } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import type { Layout, Notify } from "../recording.js";
import { unquote } from "./cells.js";
import { type ColumnKind, describeColumn, kindOf } from "./columns.js";
import { type DecimalMark, detectDecimalMark } from "./numbers.js";
import type { Row, RowReader } from "./row.js";
import { type SampleInterval, sampleInterval, stepsOf } from "./steps.js";
import { findTime, type TimeColumn, type TimeOptions, timeColumn } from "./time-column.js";

/** A name in any letter case, or a number from 0. */
export type ColumnChoice = string | number;

export interface TableOptions extends TimeOptions {
  /** The columns to process. Default: the numeric ones, less times, counters and identifiers. */
  columns?: readonly ColumnChoice[];
  /** The time column, a date and a time column, or "none". Default: found by name and content. */
  time?: ColumnChoice | readonly ColumnChoice[];
  /** A column whose every value is a stream of its own. */
  by?: ColumnChoice;
  /** Needed only where the numbers themselves do not show it. */
  decimal?: "point" | "comma";
  /** What stands between cells: a character, "tab" or "space". Default: found by content. */
  separator?: string;
  /** How many lines to leave out at the start. */
  skip?: number;
}

export interface TableSchema {
  /** The decimal mark, which is undefined while every number has been whole. */
  mark: DecimalMark | undefined;
  /** What each column looks like, whatever it is used as. */
  kinds: ColumnKind[];
  signalColumns: number[];
  /** The columns with no value so far, which pass through. */
  emptyColumns: number[];
  groupColumn: number | undefined;
  /** Empty for a table that has no groups. */
  groupOf(row: Row): string;
  time: TimeColumn | undefined;
  isNewestFirst: boolean;
  /** The sample interval of one group, or of them all. */
  sampleInterval(group?: string): SampleInterval | undefined;
}

/** Fewer steps than this say too little about a group's own rate, or about a column's being empty. */
const ENOUGH_ROWS = 8;

export interface SurveyOptions extends TableOptions {
  /** Names that count as signals whatever they look like. */
  wanted?: readonly string[];
  /** Whether the sample is only what a live source has given so far. */
  isPartial: boolean;
  /** Whether a row with a bad time will be passed over, and so is no cause to stop. */
  isLive?: boolean;
  /** Seconds between the arrivals of a live source's rows. */
  period?: number | undefined;
}

export const layoutOf = ({ names }: RowReader, { signalColumns }: TableSchema): Layout => ({
  channels: signalColumns.length,
  names: names && signalColumns.map((column) => names[column] ?? ""),
});

export function inferSchema(
  reader: RowReader,
  sample: readonly Row[],
  options: SurveyOptions,
  warn: Notify,
): TableSchema {
  const { names, width, headerRows, units, separator } = reader;
  const find = (flag: string, choice: ColumnChoice): number =>
    within([], () => findChannel(choice, width, names), flag);
  const columns = times(width, (index) =>
    describeColumn(
      index,
      names && [names[index] ?? "", units?.[index] ?? unquote(headerRows[1]?.[index] ?? "")].join(" ").trim(),
      sample.map(({ cells }) => cells[index]),
    ),
  );
  const chosen = options.columns?.map((choice) => find("--columns", choice));
  const groupColumn = options.by === undefined ? undefined : find("--by", options.by);
  const groupOf = ({ cells }: Row): string => (groupColumn === undefined ? "" : unquote(cells[groupColumn]));
  const mark = options.decimal
    ? ({ point: ".", comma: "," } as const)[options.decimal]
    : detectDecimalMark(
        columns.flatMap(({ texts }) => texts),
        separator,
      );

  const wanted = options.wanted?.map((name) => name.toLowerCase()) ?? [];
  const clues = { mark: mark ?? ".", period: options.period, isLabelled: units !== undefined };
  const kinds = columns.map((column) => kindOf(column, columns, clues));
  const roles = kinds.map((kind, index) => {
    if (index === groupColumn) return "label";
    const isWanted = chosen?.includes(index) || wanted.includes(names?.[index]?.toLowerCase() ?? "");
    return isWanted || (kind === "empty" && options.isPartial && sample.length < ENOUGH_ROWS) ? "signal" : kind;
  });
  const timeColumns =
    options.time === "none"
      ? []
      : options.time === undefined
        ? findTime(roles)
        : [options.time].flat().map((choice) => find("--time", choice));
  const withRole = (role: string): number[] =>
    [...roles.keys()].filter((index) => roles[index] === role && !timeColumns.includes(index));
  const signalColumns = chosen ?? withRole("signal");
  if (signalColumns.length === 0) {
    const found = columns
      .slice(0, 8)
      .map(({ index }) => `${quote(names?.[index] ?? index)} is ${KIND_WORDS[kinds[index]]}`);
    refuse([], `it has no column of readings: ${found.join(", ")}. Name the ones to process with --columns.`);
  }

  const schema: TableSchema = {
    mark,
    kinds,
    signalColumns,
    emptyColumns: chosen ? [] : withRole("empty"),
    groupColumn,
    groupOf,
    time: undefined,
    isNewestFirst: false,
    sampleInterval: () => undefined,
  };
  if (timeColumns.length === 0) return schema;
  const time = timeColumn(
    timeColumns.map((index) => columns[index]),
    kinds[timeColumns[0]],
    sample,
    { ...options, mark: () => schema.mark ?? ".", warn },
  );
  const paces = surveyPace(time, sample, groupOf, options);
  const own = paces.sampleInterval()?.rate;
  if (options.rate && own && Math.abs(Math.log(own / options.rate)) > Math.log(1.5)) {
    warn(
      `the time column gives ${brief(own)} Hz, not ${options.rate} Hz. The rows are taken as evenly spaced at --rate.`,
    );
    return Object.assign(schema, { isNewestFirst: paces.isNewestFirst });
  }
  return Object.assign(schema, paces, { time });
}

const KIND_WORDS = {
  signal: "the time or group",
  empty: "empty",
  text: "text",
  label: "a counter or identifier",
  elapsed: "a time",
  date: "a date",
  datetime: "a date",
  clock: "a time",
};

function surveyPace(
  time: TimeColumn,
  sample: readonly Row[],
  groupOf: (row: Row) => string,
  { isLive, isPartial }: SurveyOptions,
): Pick<TableSchema, "isNewestFirst" | "sampleInterval"> {
  const { secondsIn, secondsIfAny } = time.start();
  const timesByGroup = new Map<string, number[]>();
  for (const row of sample) {
    const seconds = isLive ? secondsIfAny(row) : secondsIn(row);
    if (seconds === undefined) continue;
    if (!timesByGroup.get(groupOf(row))?.push(seconds)) timesByGroup.set(groupOf(row), [seconds]);
  }
  const steps = [...timesByGroup.values()].flatMap(stepsOf);
  const back = steps.filter((step) => step < 0).length;
  // Among a live source's first few rows, a step back is a restart or a cut line.
  const isNewestFirst = back > 4 * steps.filter((step) => step > 0).length && !(isPartial && back < 3);
  const forward = (some: number[]): number[] => (isNewestFirst ? some.map((step) => -step) : some);
  const shared = sampleInterval(forward(steps));
  return {
    isNewestFirst,
    sampleInterval(group) {
      const seconds = group === undefined ? [] : (timesByGroup.get(group) ?? []);
      return (seconds.length > ENOUGH_ROWS ? sampleInterval(forward(stepsOf(seconds))) : undefined) ?? shared;
    },
  };
}
