import { times } from "../../math/scalar.js";
import type { Block, Layout, Writer } from "../recording.js";
import type { TableRecording } from "./read.js";

/** JavaScript writes the shortest digits that read back exactly. */
const formatNumber = (value: number): string => String(value);

const headerCell = (name: string): string => (/[",;\t]/.test(name) ? `"${name.replaceAll('"', '""')}"` : name);

const channelNames = ({ names, channels }: Layout): readonly string[] =>
  names ?? times(channels, (channel) => `channel ${channel}`);

/** Writes the input table again, row for row, with the results in place of its signal columns. */
export function sameRowsWriter(input: TableRecording, output: Layout): Writer {
  const { separator, header, signalColumns } = input;
  const rows = input.keepRows();
  const names = output.names ?? (output.channels === input.channels ? input.names : undefined);
  /** For each signal column, the channel that takes its place, or −1 if it is dropped. */
  const replacements = signalColumns.map((_, index) =>
    names && input.names ? names.indexOf(input.names[index]) : index < output.channels && !header ? index : -1,
  );
  const appended = times(output.channels, (channel) => channel).filter((channel) => !replacements.includes(channel));

  const line = (cells: readonly string[], result: (channel: number, old?: string) => string): string => {
    const kept = cells.flatMap((cell, column) => {
      const channel = replacements[signalColumns.indexOf(column)];
      return channel === undefined ? [cell] : channel < 0 ? [] : [result(channel, cell)];
    });
    return `${[...kept, ...appended.map((channel) => result(channel))].join(separator)}\n`;
  };
  return {
    start: () => (header ? line(header, (channel, old) => old ?? headerCell(channelNames(output)[channel])) : ""),
    encode: ({ channels }) =>
      rows
        .splice(0, channels[0].length)
        .map((cells, frame) => line(cells, (channel) => formatNumber(channels[channel][frame])))
        .join(""),
    finish: () => "",
  };
}

/** Writes a table of its own, with a time column if the rate is known. */
export function newTableWriter(output: Layout, separator: string, timeName = "time"): Writer {
  const { rate } = output;
  let written = 0;
  const rowOf = ({ channels, time }: Block, frame: number): string => {
    const seconds = rate === undefined ? [] : [time?.[frame] ?? (written + frame) / rate];
    return `${[...seconds, ...channels.map((samples) => samples[frame])].map(formatNumber).join(separator)}\n`;
  };
  return {
    start: () =>
      `${[...(rate === undefined ? [] : [timeName]), ...channelNames(output).map(headerCell)].join(separator)}\n`,
    encode(block) {
      const text = times(block.channels[0].length, (frame) => rowOf(block, frame)).join("");
      written += block.channels[0].length;
      return text;
    },
    finish: () => "",
  };
}
