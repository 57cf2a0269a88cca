import { brief } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import type { Block, Layout, Notify, Writer } from "../recording.js";
import { quoteIfNeeded } from "./cells.js";
import { dialectFor, type OutputColumn, type TableFormat } from "./dialect.js";
import type { TableRecording } from "./read.js";
import { firstOnly, type Row } from "./row.js";

/** Finished rows wait for earlier ones of other groups, but no more of them than this. */
const MAX_WAITING = 200_000;

const channelNames = ({ names, channels }: Layout): readonly string[] =>
  names ?? times(channels, (channel) => `channel ${channel}`);

/**
 * A result takes the place of the signal of its name. Other results are appended, and the other signals that the graph
 * `used` are dropped.
 */
function arrange(
  input: TableRecording,
  output: Layout,
  used: readonly number[],
): (OutputColumn & { channel?: number })[] {
  const { reader, schema } = input;
  const usedColumns = used.map((channel) => schema.signalColumns[channel]);
  const byPosition = !reader.names || (!output.names && output.channels === used.length);
  const names = channelNames(output);
  const sources: (number | undefined)[] = [];
  for (const [channel, name] of names.entries()) {
    const isFree = (column: number): boolean => reader.names?.[column] === name && !sources.includes(column);
    sources.push(byPosition ? usedColumns[channel] : usedColumns.find(isFree));
  }
  const kept = times(reader.width, (source) => ({
    name: reader.names?.[source] ?? `column ${source}`,
    source,
    channel: sources.includes(source) ? sources.indexOf(source) : undefined,
  })).filter(({ source, channel }) => channel !== undefined || !usedColumns.includes(source));
  const appended = names
    .map((name, channel) => ({ name, channel }))
    .filter(({ channel }) => sources[channel] === undefined);
  return [...kept, ...appended];
}

/** Writes the input table again, row for row and in its order, with the results in place of its signals. */
export function sameRowsWriter(
  input: TableRecording,
  output: Layout,
  { format, used, warn }: { format: TableFormat | undefined; used: readonly number[]; warn: Notify },
): Writer {
  const columns = arrange(input, output, used);
  const dialect = dialectFor(format, columns, input, true);
  /** The results that replace a coordinate whose sign is a letter in another column. */
  const lettered = columns.flatMap(({ channel, source = -1 }, index) => {
    const letters = input.schema.formats[source]?.letters;
    const letterIndex = columns.findIndex((other) => other.source === letters?.column);
    return channel !== undefined && letters && letterIndex >= 0
      ? [{ index, letterIndex, channel, split: letters.split }]
      : [];
  });
  const warnOnce = firstOnly(warn);
  /** By group, the rows whose results the latency still holds back. */
  const unanswered = new Map<string | undefined, Row[]>();
  const waiting = new Map<number, string>();
  let next = 0;

  function lineOf(row: Row, channels: readonly Float64Array[], frame: number): string {
    const cells = new Array<string>(columns.length);
    for (let index = 0; index < columns.length; index++) {
      const { channel, source = 0 } = columns[index];
      cells[index] =
        channel === undefined ? dialect.carry(row.cells[source]) : dialect.number(channels[channel][frame]);
    }
    for (let at = 0; at < lettered.length; at++) {
      const { index, letterIndex, channel, split } = lettered[at];
      const [size, letter] = split(channels[channel][frame]);
      cells[index] = dialect.number(size);
      cells[letterIndex] = dialect.carry(input.reader.paths ? `"${letter}"` : letter);
    }
    return dialect.line(cells, row);
  }

  function release(): string {
    let text = "";
    for (; waiting.has(next); waiting.delete(next++)) text += waiting.get(next);
    if (waiting.size <= MAX_WAITING || input.schema.isNewestFirst) return text;
    warnOnce("order", "a group's last rows come out only at the end, so some rows are not in the input's order.");
    next = [...waiting.keys()].reduce((least, index) => Math.min(least, index));
    return text + release();
  }

  return {
    start: () => dialect.header,
    expect({ group, rows = [] }) {
      unanswered.set(group, (unanswered.get(group) ?? []).concat(rows));
    },
    encode({ channels, group }) {
      const rows = unanswered.get(group)?.splice(0, channels[0].length) ?? [];
      let text = "";
      for (const [frame, row] of rows.entries()) {
        const line = lineOf(row, channels, frame);
        if (row.index > next) waiting.set(row.index, line);
        else text += line;
        if (row.index !== next) continue;
        next++;
        if (waiting.size > 0) text += release();
      }
      return text + release();
    },
    finish: () =>
      [...waiting]
        .sort(([a], [b]) => a - b)
        .map(([, line]) => line)
        .join(""),
  };
}

/** Writes a table of its own, with the input's kind of time if it has one, or else seconds if the rate is known. */
export function newTableWriter(output: Layout, format: TableFormat | undefined, input?: TableRecording): Writer {
  const { rate } = output;
  const { time: timeColumn, groupColumn } = input?.schema ?? {};
  const fromInput = (source: number): OutputColumn => ({
    name: input?.reader.names?.[source] ?? `column ${source}`,
    source,
  });
  const timeName = timeColumn?.columns.length === 1 ? fromInput(timeColumn.columns[0]) : { name: "time" };
  const hasTime = rate !== undefined || timeColumn !== undefined;
  const signalOf = (name: string): OutputColumn => ({
    name,
    source: input?.schema.signalColumns[input.names?.indexOf(name) ?? -1],
  });
  const columns = [
    ...(hasTime ? [timeName] : []),
    ...(groupColumn === undefined ? [] : [fromInput(groupColumn)]),
    ...channelNames(output).map(signalOf),
  ];
  const dialect = dialectFor(format, columns, input);
  const groups = new Map<string | undefined, { cell: string[]; written: number }>();

  function timeCell(seconds: number): string {
    if (!timeColumn || !input?.time) return dialect.number(Number(brief(seconds, 15)));
    const text = input.time.cells.format(seconds);
    const { paths, separator } = input.reader;
    if (Number.isNaN(Number(text))) return dialect.carry(paths ? `"${text}"` : quoteIfNeeded(text, separator));
    return dialect.carry(quoteIfNeeded(text.replace(".", input.schema.mark ?? "."), separator));
  }

  return {
    start: () => dialect.header,
    expect({ group, rows }) {
      const cell = groupColumn === undefined || !rows ? [] : [dialect.carry(rows[0].cells[groupColumn])];
      if (!groups.has(group)) groups.set(group, { cell, written: 0 });
    },
    encode({ channels, time, group }: Block) {
      const state = groups.get(group) ?? { cell: [], written: 0 };
      const lines = times(channels[0].length, (frame) => {
        const seconds = time?.[frame] ?? (state.written + frame) / (rate ?? 1);
        const stamp = Number.isNaN(seconds) ? dialect.number(seconds) : timeCell(seconds);
        return dialect.line([
          ...(hasTime ? [stamp] : []),
          ...state.cell,
          ...channels.map((samples) => dialect.number(samples[frame])),
        ]);
      });
      state.written += lines.length;
      return lines.join("");
    },
    finish: () => "",
  };
}
