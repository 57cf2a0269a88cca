import { refuse, TaplineError } from "../../check/error.js";
import { plural, quote } from "../../check/wording.js";
import { refuseUnlessPlain } from "../formats/detect.js";
import { COMMENT_MARK } from "../table/cells.js";
import { parseNumber } from "../table/numbers.js";
import { rowReaderFor } from "../table/rows.js";
import { inferSchema } from "../table/schema.js";
import { decodeText, splitLines } from "../text.js";
import { isWav } from "../wav/format-chunk.js";
import { decodeWav } from "../wav/read.js";

export interface ImpulseResponse {
  channels: Float64Array[];
  /** Hertz. Only a WAV file has one. */
  rate?: number;
}

const SURVEYED_LINES = 2000;

/** From a WAV file, a table with a column for each channel, or one line of taps. */
export function readImpulseResponse(bytes: Uint8Array): ImpulseResponse {
  refuseUnlessPlain(bytes);
  if (isWav(bytes)) return decodeWav(bytes);
  // REW's text export starts its comments with a star.
  const lines = splitLines(decodeText(bytes))
    .map((text, index) => ({ text, number: index + 1 }))
    .filter(({ text }) => /^\s*[^\s*]/.test(text) && !text.includes(" // ") && !COMMENT_MARK.test(text));
  const inOneLine = lines.length === 1 ? lines[0].text.match(/[^\s,;[\]]+/g)?.map(Number) : undefined;
  if (inOneLine?.every(Number.isFinite)) return { channels: [Float64Array.from(inOneLine)] };

  const ignore = (): void => {};
  const reader =
    rowReaderFor(lines.slice(0, SURVEYED_LINES), (message) => refuse([], message)) ??
    refuse(
      [],
      "it is no saved design, preset or impulse response. Make a design with `tapline design METHOD … -o FILE`.",
    );
  const rows = reader.read(lines.slice(reader.start));
  const { signalColumns, mark = "." } = inferSchema(
    reader,
    rows.slice(0, SURVEYED_LINES),
    { isPartial: false },
    ignore,
  );
  const tapIn = (cell: string, line: number): number => {
    const tap = parseNumber(cell, mark) ?? Number.NaN;
    if (Number.isFinite(tap)) return tap;
    throw new TaplineError(`${quote(cell)} is not a tap. Give a number.`, { place: `line ${line}` });
  };
  return {
    channels: signalColumns.map((column) => Float64Array.from(rows, ({ cells, line }) => tapIn(cells[column], line))),
  };
}

/** One channel as a design. */
export function tapsDesign({ channels, rate }: ImpulseResponse, channel: unknown): Record<string, unknown> {
  const taps = channel === undefined && channels.length === 1 ? channels[0] : channels[Number(channel)];
  if (!taps)
    refuse([], `the impulse response has ${plural(channels.length, "channel")}. Choose one with channel, from 0.`);
  return { method: "taps", taps: Array.from(taps), ...(rate === undefined ? {} : { rate }) };
}
