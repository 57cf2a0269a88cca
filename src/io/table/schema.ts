/** Settles from a table's first rows which columns are time and signal, and the rate. */
import { findChannel } from "../../check/channels.js";
import { refuse, within } from "../../check/error.js";
import { brief, quote } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import type { Layout, Notify } from "../recording.js";
import { type CellFormat, cellFormats } from "./cell-formats.js";
import { isUnit, unquote } from "./cells.js";
import { type ColumnKind, judgeColumns, type Verdict } from "./columns.js";
import { sideSettings } from "./header.js";
import { type DecimalMark, detectDecimalMark, isMissing } from "./numbers.js";
import { ENOUGH_ROWS, findCounter, type Pace, paceWarnings, type SampleCounter, surveyPace } from "./pace.js";
import type { Row, RowReader } from "./row.js";
import { statedRate } from "./stated-rate.js";
import { medianStep } from "./steps.js";
import { roughSeconds, sourceOf, timeSources } from "./time-choice.js";
import { type TimeColumn, type TimeOptions, timeColumn } from "./time-column.js";
import { type Column, stepsWithin } from "./traits.js";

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
  /** Further words or numbers that stand for a missing reading, such as -9999. */
  missing?: readonly (string | number)[];
  /** Whether stamps that are coarse or come in bursts are replaced by evenly spaced times. Default: "fitted". */
  stamps?: "fitted" | "typed";
  /** Which sheet of a workbook to read. Default: the first that has numbers. */
  sheet?: string;
  /** How many lines to leave out at the start. */
  skip?: number;
}

export interface TableSchema extends Pace {
  /** The decimal mark, which is undefined while every number has been whole. */
  mark: DecimalMark | undefined;
  /** What each column looks like, whatever it is used as. */
  kinds: ColumnKind[];
  /** For each column whose cells are more than plain numbers, how to read them. */
  formats: (CellFormat | undefined)[];
  signalColumns: number[];
  /** The columns with no value so far, which pass through. */
  emptyColumns: number[];
  groupColumn: number | undefined;
  /** Empty for a table that has no groups. */
  groupOf(row: Row): string;
  time: TimeColumn | undefined;
  counter: SampleCounter | undefined;
  /** Hertz, if the file states it. */
  statedRate: number | undefined;
}

export interface SurveyOptions extends TableOptions {
  /** Gives those of the columns' names that count as signals whatever they look like. */
  wanted?(names: readonly string[]): readonly string[];
  /** The rate, if the format that the table was converted from states it. */
  statedRate?: number;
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
  const { names, width, separator } = reader;
  const find = (flag: string, choice: ColumnChoice): number =>
    within([], () => findChannel(choice, width, names), flag);
  const rows = sample.map(({ cells }) => cells);
  const columns = describeColumns(reader, rows, options);
  const chosen = options.columns?.map((choice) => find("--columns", choice));
  const groupColumn = options.by === undefined ? undefined : find("--by", options.by);
  const groupOf = ({ cells }: Row): string => (groupColumn === undefined ? "" : unquote(cells[groupColumn]));
  const mark = options.decimal
    ? ({ point: ".", comma: "," } as const)[options.decimal]
    : detectDecimalMark(
        columns.flatMap(({ texts }) => texts),
        separator,
      );

  const { period, isPartial } = options;
  const clues = {
    mark: mark ?? ".",
    groups: sample.map(groupOf),
    period,
    isPartial,
    isLabelled: reader.units !== undefined,
  };
  const beside = isPartial ? undefined : sideSettings(rows, width);
  const isSetting = (index: number): boolean =>
    beside !== undefined && [beside.column, beside.column + 1].includes(index);
  const verdicts = judgeColumns(columns, clues, isSetting);
  const kinds = verdicts.map(({ kind }) => kind);
  const wanted = options.wanted?.(names ?? []).map((name) => name.toLowerCase()) ?? [];
  const roles = kinds.map((kind, index) => {
    if (index === groupColumn) return "label";
    const isWanted = chosen?.includes(index) || wanted.includes(names?.[index]?.toLowerCase() ?? "");
    return isWanted || (kind === "empty" && isPartial && sample.length < ENOUGH_ROWS) ? "signal" : kind;
  });

  const sources = timeSources({ ...clues, columns, kinds: roles, rows });
  const timeChoice = options.time === undefined || options.time === "none" ? [] : [options.time].flat();
  const given = timeChoice.map((choice) => columns[find("--time", choice)]);
  const source =
    given.length > 0 ? sourceOf(given, { ...clues, kinds }) : options.time === "none" ? undefined : sources[0];
  const isTime = (index: number): boolean =>
    [source, ...sources].some((each) => each?.columns.some((column) => column.index === index));
  const withRole = (role: string): number[] =>
    [...roles.keys()].filter((index) => roles[index] === role && !isTime(index));
  const signalColumns = chosen ?? withRole("signal");
  if (signalColumns.length === 0) {
    const found = columns
      .slice(0, 8)
      .map(({ index }) => `${quote(names?.[index] ?? index)} is ${KIND_WORDS[kinds[index]]}`);
    refuse([], `it has no column of readings: ${found.join(", ")}. Name the ones to process with --columns.`);
  }
  for (const [index, verdict] of verdicts.entries()) {
    const isSettled = verdict.kind === "label" ? chosen !== undefined : options.time !== undefined;
    if (verdict.isClose && roles[index] === verdict.kind && index !== groupColumn && !isSettled)
      warn(closeCall(verdict, columns[index]));
  }

  const stated = options.statedRate ?? reader.statedRate ?? (beside && statedRate(beside.settings, "")?.rate);
  const schema: TableSchema = {
    mark,
    kinds,
    formats: columns.map(({ format }) => format),
    signalColumns,
    emptyColumns: chosen ? [] : withRole("empty"),
    groupColumn,
    groupOf,
    time: undefined,
    counter: findCounter(
      withRole("label").map((index) => columns[index]),
      clues.groups,
    ),
    statedRate: stated,
    isNewestFirst: false,
    sampleInterval: () => undefined,
  };
  if (!source) return schema;

  const knownRate = options.rate ?? stated;
  const dated = sources.find(({ form }) => form !== "elapsed");
  const knownStep = knownRate ? 1 / knownRate : undefined;
  const otherStep =
    dated && medianStep(stepsWithin(roughSeconds(dated, { ...clues, rows }), clues.groups).map(Math.abs));
  const header = reader.headerRows[0] ?? [];
  const time = timeColumn(source, sample, {
    ...options,
    mark: () => schema.mark ?? ".",
    groupOf,
    header,
    knownStep,
    otherStep,
    warn,
  });
  const setting = { ...options, groupOf, counter: schema.counter, statedRate: stated };
  const pace = surveyPace(time, sample, setting);
  const own = pace.sampleInterval()?.rate;
  if (options.rate && own && Math.abs(Math.log(own / options.rate)) > Math.log(1.5)) {
    warn(
      `the time column gives ${brief(own)} Hz, not ${options.rate} Hz. The rows are taken as evenly spaced at --rate.`,
    );
    return Object.assign(schema, { isNewestFirst: pace.isNewestFirst });
  }
  for (const warning of paceWarnings(pace.sampleInterval(), setting)) warn(warning);
  return Object.assign(schema, pace, { time });
}

function describeColumns(
  { names, width, headerRows, units }: RowReader,
  rows: readonly string[][],
  { missing }: TableOptions,
): Column[] {
  const formats = cellFormats(
    rows,
    times(width, (index) => names?.[index]),
    missing,
  );
  return formats.map((format, index) => {
    const name = names && (names[index] ?? "");
    const below = names ? headerRows.slice(1).map((cells) => unquote(cells[index] ?? "")) : [];
    const unit = units?.[index] ?? below.find(isUnit) ?? format?.unit;
    const cells = rows.map((row) => {
      const text = format ? format.bare(row[index]) : unquote(row[index]);
      return isMissing(text) ? undefined : text;
    });
    return {
      index,
      name,
      unit,
      title: name === undefined ? undefined : `${name} ${unit ?? below[0] ?? ""}`.trim(),
      cells,
      texts: cells.filter((text) => text !== undefined),
      isQuoted: rows.every((row, at) => cells[at] === undefined || row[index].includes('"')),
      format,
    };
  });
}

function closeCall({ kind }: Verdict, { name, index }: Column): string {
  const column = `column ${quote(name || index)}`;
  return kind === "label"
    ? `${column} rises evenly, so it is taken as a counter or an axis, and passes through. To process it, name it in --columns.`
    : `${column} rises evenly, so it is taken as the time. If it is a signal, name it in --columns.`;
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
