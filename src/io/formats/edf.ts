/** EDF and EDF+ (Kemp and others, 1992; Kemp and Olivan, 2003), and BioSemi's BDF, which has samples of 24 bits. */
import { findChannel } from "../../check/channels.js";
import { refuse, within } from "../../check/error.js";
import { brief, plural, quote } from "../../check/wording.js";
import { sum, times } from "../../math/arrays.js";
import type { ByteReader } from "../bytes.js";
import type { Notify } from "../recording.js";
import { MAX_COLUMNS } from "../table/rows.js";
import { decodeText } from "../text.js";
import { AS_CSV, type Converter, csvLine, inPieces } from "./converted.js";

const HEADER_BYTES = 256;
/** The specification advises 61,440. */
const MAX_RECORD_BYTES = 2 ** 26;
/** The widths of each signal's fields. The header has one field of every signal, and then the next field. */
const FIELDS = {
  label: 16,
  transducer: 80,
  unit: 8,
  low: 8,
  high: 8,
  lowCode: 8,
  highCode: 8,
  filters: 80,
  samples: 8,
};
const ANNOTATIONS = /^[EB]DF Annotations$/;

interface EdfSignal {
  label: string;
  /** How many samples it has in each record, and at which byte of the record they start. */
  samples: number;
  start: number;
  /** A code stands for `offset + gain · code`. */
  gain: number;
  offset: number;
}

interface EdfHeader {
  sampleBytes: number;
  recordBytes: number;
  recordSeconds: number;
  /** It is −1 while the recording is being made. */
  records: number;
  signals: EdfSignal[];
  /** Only a recording with pauses needs this, for the time of each record. */
  timeKeeper: EdfSignal | undefined;
}

const damaged = (problem: string): never => refuse([], `its EDF header ${problem}. It is damaged: get another copy.`);

async function readHeader(bytes: ByteReader): Promise<EdfHeader> {
  const textIn = (block: Uint8Array, from: number, length: number): string =>
    decodeText(block.subarray(from, from + length).map((byte) => byte || 0x20)).trim();
  const numberIn = (text: string, what: string): number => {
    const value = text === "" ? Number.NaN : Number(text.replace(",", "."));
    return Number.isFinite(value) ? value : damaged(`gives ${quote(text)} for ${what}`);
  };
  const main = await bytes.read(HEADER_BYTES);
  const count = numberIn(textIn(main, 252, 4), "the number of signals");
  if (!Number.isInteger(count) || count < 1) damaged(`gives ${count} signals`);
  if (count >= MAX_COLUMNS) refuse([], `it has ${count} signals, and the limit is ${MAX_COLUMNS - 1}. Export fewer.`);
  const block = await bytes.read(count * HEADER_BYTES);
  if (block.length < count * HEADER_BYTES) damaged("is cut short");

  const sampleBytes = main[0] === 0xff ? 3 : 2;
  const widths = Object.values(FIELDS);
  let recordBytes = 0;
  const all = times(count, (index): EdfSignal => {
    const [label, , , ...rest] = widths.map((width, field) =>
      textIn(block, count * sum(widths.slice(0, field)) + index * width, width),
    );
    const [low, high, lowCode, highCode] = rest
      .slice(0, 4)
      .map((text) => numberIn(text, `the range of ${quote(label)}`));
    const samples = numberIn(rest[5], `the samples of ${quote(label)}`);
    if (!Number.isInteger(samples) || samples < 1) damaged(`gives ${samples} samples a record for ${quote(label)}`);
    // Some programs leave the ranges of a marker channel empty of meaning, and its codes are then its values.
    const gain = highCode === lowCode || high === low ? undefined : (high - low) / (highCode - lowCode);
    recordBytes += samples * sampleBytes;
    return {
      label,
      samples,
      start: recordBytes - samples * sampleBytes,
      gain: gain ?? 1,
      offset: gain === undefined ? 0 : low - gain * lowCode,
    };
  });
  if (recordBytes > MAX_RECORD_BYTES)
    refuse(
      [],
      `each of its records has ${recordBytes} bytes, and the limit is 64 MiB. Export it with shorter records.`,
    );

  const signals = all.filter(({ label }) => !ANNOTATIONS.test(label));
  if (signals.length === 0) refuse([], "it holds only annotations. Give the EDF file that has the signals.");
  const recordSeconds = numberIn(textIn(main, 244, 8), "the length of a record");
  if (recordSeconds <= 0) damaged(`gives records of ${recordSeconds} s`);
  const hasPauses = /^[EB]DF\+D/.test(textIn(main, 192, 44));
  return {
    sampleBytes,
    recordBytes,
    recordSeconds,
    records: numberIn(textIn(main, 236, 8), "the number of records"),
    signals,
    timeKeeper: hasPauses ? all.find(({ label }) => ANNOTATIONS.test(label)) : undefined,
  };
}

/**
 * The table has a row for each sample of the fastest signal that is chosen. Slower signals fill some of its rows, and
 * faster ones are left out.
 */
export const convertEdf: Converter = async (bytes, { columns }, warn) => {
  const header = await readHeader(bytes);
  const { signals, recordSeconds } = header;
  const names = ["time", ...signals.map(({ label }) => label)];
  const given = columns?.flatMap(
    (choice) => signals[within([], () => findChannel(choice, names.length, names), "--columns") - 1] ?? [],
  );
  // BioSemi's Status channel holds trigger bits.
  const wanted = given ?? signals.filter(({ label }) => label !== "Status" || signals.length === 1);
  if (wanted.length === 0) refuse("--columns", "it names no signal. Name one, or leave it out.");
  const rows = Math.max(...wanted.map(({ samples }) => samples));
  const chosen = given ?? wanted.filter(({ samples }) => samples === rows);
  const kept = signals.filter(({ samples }) => samples <= rows);

  const listOf = (some: EdfSignal[]): string => some.map(({ label }) => quote(label)).join(", ");
  const hertz = `${brief(rows / recordSeconds)} Hz`;
  const [faster, slower] = [
    signals.filter(({ samples }) => samples > rows),
    signals.filter(({ samples }) => samples < rows),
  ];
  if (faster.length > 0)
    warn(`the rows are at ${hertz}, so the faster ${listOf(faster)} cannot be written. Process those in another run.`);
  if (slower.length > 0 && !given)
    warn(
      `only the signals at ${hertz} are processed, and ${listOf(slower)} pass through. To process those, name them in --columns.`,
    );
  return {
    text: linesOf(bytes, header, kept, rows, warn),
    options: { ...AS_CSV, statedRate: rows / recordSeconds, columns: chosen.map((signal) => 1 + kept.indexOf(signal)) },
  };
};

async function* linesOf(
  bytes: ByteReader,
  header: EdfHeader,
  signals: readonly EdfSignal[],
  rows: number,
  warn: Notify,
): AsyncIterable<string> {
  const { sampleBytes, recordBytes, recordSeconds, records, timeKeeper } = header;
  yield csvLine(["time", ...signals.map(({ label }) => label)]);
  for (let index = 0; records < 0 || index < records; index++) {
    const record = await bytes.read(recordBytes);
    if (record.length < recordBytes) {
      if (records >= 0 || record.length > 0)
        warn(`it was cut short after ${plural(index, "whole record")}, which are read.`);
      return;
    }
    const start = timeKeeper ? onsetOf(record, timeKeeper, index) : index * recordSeconds;
    const cellAt = ({ samples, start: first, gain, offset }: EdfSignal, row: number): string => {
      const sample = Math.ceil((row * samples) / rows);
      if (sample * rows >= (row + 1) * samples) return "";
      const at = first + sample * sampleBytes;
      // The top byte is shifted to the sign and back.
      const code =
        sampleBytes === 2
          ? ((record[at] | (record[at + 1] << 8)) << 16) >> 16
          : ((record[at] | (record[at + 1] << 8) | (record[at + 2] << 16)) << 8) >> 8;
      // Twelve digits are far more than a code has, and drop the rounding error of the scaling.
      const value = offset + gain * code;
      return Math.abs(value) < 1e-6 * Math.abs(gain) ? "0" : String(Number(value.toPrecision(12)));
    };
    yield* inPieces(rows, signals.length, (row) => {
      let line = String(Number((start + (row * recordSeconds) / rows).toFixed(9)));
      for (const signal of signals) line += `,${cellAt(signal, row)}`;
      return `${line}\n`;
    });
  }
}

/** A record's first annotation starts with its time, as in "+12.5". */
function onsetOf(record: Uint8Array, { start }: EdfSignal, index: number): number {
  const [onset] = /^[-+]\d+(\.\d+)?/.exec(String.fromCharCode(...record.subarray(start, start + 32))) ?? [];
  return onset === undefined
    ? refuse([], `its record ${index + 1} does not give its time. It is damaged: get another copy.`)
    : Number(onset);
}
