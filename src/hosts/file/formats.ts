/** Chooses the reader for an input and the writer for an output. */
import { fstatSync, statSync } from "node:fs";
import { extname } from "node:path";
import { refuse, relocate, TaplineError } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { ByteReader } from "../../io/bytes.js";
import type { Layout, Notify, Recording, Writer } from "../../io/recording.js";
import { TABLE_FORMATS, type TableFormat } from "../../io/table/dialect.js";
import type { OpenOptions } from "../../io/table/opening.js";
import { openTable, TableRecording } from "../../io/table/read.js";
import type { TableOptions } from "../../io/table/schema.js";
import { newTableWriter, sameRowsWriter } from "../../io/table/write.js";
import { refuseForeign } from "../../io/unsupported-formats.js";
import { CODECS, type Encoding, FORMAT_TAGS } from "../../io/wav/encodings.js";
import { isWav } from "../../io/wav/format-chunk.js";
import { openWav, type WavRecording } from "../../io/wav/read.js";
import { openRaw, RawWriter } from "../../io/wav/samples.js";
import { WavWriter } from "../../io/wav/write.js";
import { fileError } from "../node/system.js";

export type Input = Recording & Partial<Pick<WavRecording, "encoding" | "speakers" | "claimedFrames">>;

export const OUTPUT_FORMATS = ["wav", "raw", ...TABLE_FORMATS] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

const OTHER_EXTENSIONS: Record<string, OutputFormat> = { wave: "wav", pcm: "raw", dat: "txt", ndjson: "jsonl" };
const UNWRITTEN = /^(mp3|flac|ogg|opus|m4a|aac|aiff?|wma|xlsx?|parquet|gz|zip)$/;
const TABLE_KEYS = [
  "columns",
  "time",
  "by",
  "timeUnit",
  "dates",
  "zone",
  "stamps",
  "decimal",
  "missing",
  "separator",
  "skip",
] as const;

export interface InputOptions extends TableOptions {
  /** The encoding of an input that is interleaved little-endian samples with no header. */
  raw?: Encoding;
  /** How many channels a raw input has. Default: 1. */
  channels?: number;
  /** The speed of an input that is a serial port. */
  baud?: number;
}

const extensionOf = (path: string): string => extname(path).slice(1).toLowerCase();

/** The size of a regular file, and undefined for a pipe or a device. */
export function fileSize(path: string): number | undefined {
  const stats = path === "-" ? fstatSync(0) : statSync(path);
  return stats.isFile() ? stats.size : undefined;
}

/** A failure in reading `path`, in the user's terms. */
export function inputError(error: unknown, path: string): unknown {
  return error instanceof TaplineError
    ? relocate(error, [], path === "-" ? "standard input" : path)
    : fileError(error, path);
}

export async function openInput(
  path: string,
  bytes: ByteReader,
  options: InputOptions & OpenOptions,
  warn: Notify,
): Promise<Input> {
  const { raw, channels } = options;
  // A port may be opened in the middle of anything, so its first bytes name no format.
  const start = options.baud === undefined ? await bytes.peekStart() : new Uint8Array(0);
  if (raw && isWav(start)) refuse([], "it is a WAV file, which gives its own encoding. Remove --raw.");
  if (!raw && channels !== undefined)
    refuse([], "--channels is for raw samples. Give --raw ENCODING too, or remove it.");
  if (!raw) refuseForeign(start);
  if (!raw && !isWav(start) && extensionOf(path) !== "wav") return openTable(bytes, options, warn);

  const stray = TABLE_KEYS.find((key) => options[key] !== undefined)?.replace("U", "-u");
  if (stray) refuse([], `audio has no columns. Remove --${stray}; a select node chooses channels.`);
  return raw ? openRaw(bytes, { encoding: raw, channels: channels ?? 1 }, warn) : openWav(bytes, warn);
}

/** Stands in for the input of a graph that has only sources. */
export function blankInput(frames: number): Input {
  return {
    channels: 1,
    claimedFrames: frames,
    async *blocks(size) {
      for (let done = 0, count = 1; done < frames; done += size, count++) {
        // Nothing else in such a run waits, and Ctrl-C is noticed only between turns of the event loop.
        if (count % 256 === 0) await new Promise((resolve) => setImmediate(resolve));
        yield { channels: [new Float64Array(Math.min(size, frames - done))] };
      }
    },
  };
}

export interface OutputOptions {
  /** Written only if the whole run succeeds; `-` is standard output. */
  output: string;
  /** Default: by the output's extension, or else the input's. */
  format?: OutputFormat;
  /** For audio. Default: the input's, or f32. */
  encoding?: Encoding;
  /** Adds triangular noise before rounding to whole numbers. */
  dither?: boolean;
}

export interface OutputShape extends Layout {
  /** Frames out for each frame in, or undefined if that depends on the times. */
  ratio: number | undefined;
  /** The input's channels that the graph reads. */
  used: readonly number[];
}

/** The format that an output's extension names, if it names one. */
function formatOf(path: string): OutputFormat | undefined {
  const extension = extensionOf(path);
  if (UNWRITTEN.test(extension))
    refuse(
      [],
      `Tapline does not write ${extension} files. Write a .wav or .csv file, or pipe -o - into a program that does.`,
    );
  return OUTPUT_FORMATS.find((name) => name === extension) ?? OTHER_EXTENSIONS[extension];
}

export function tableFormatOf(path: string): TableFormat {
  const format = formatOf(path) ?? "csv";
  return (
    TABLE_FORMATS.find((name) => name === format) ??
    refuse([], `${quote(path)} is not named as a table. End it in .csv, or use writeWav.`)
  );
}

export function createWriter(
  input: Input,
  shape: OutputShape,
  options: OutputOptions & InputOptions,
  warn: Notify,
): Writer {
  const table = input instanceof TableRecording ? input : undefined;
  const named = options.format ?? formatOf(options.output);
  const format: OutputFormat | undefined = named ?? (table ? undefined : options.raw ? "raw" : "wav");

  if (format !== "wav" && format !== "raw") {
    if (options.encoding || options.dither)
      refuse([], "a table has no sample encoding. Remove --encoding and --dither, or write a .wav file.");
    // Files named .csv, .txt and .dat come with any separator, so those names do not ask for another.
    const keepsSeparator = table && !table.reader.paths && !options.format && (format === "csv" || format === "txt");
    const dialect = keepsSeparator ? undefined : format;
    return table && shape.ratio === 1
      ? sameRowsWriter(table, shape, { format: dialect, used: shape.used, warn })
      : newTableWriter(shape, dialect, table);
  }
  if (options.by !== undefined) refuse([], "audio holds one stream, and --by makes several. Write a table.");
  const { encoding = input.encoding ?? "f32", dither } = options;
  if (dither && CODECS[encoding].tag !== FORMAT_TAGS.pcm)
    refuse([], `dither is for whole-number samples, not ${encoding}. Give --encoding s16, or remove --dither.`);
  if (format === "raw") return new RawWriter({ encoding, dither }, warn);
  const speakers = shape.channels === input.channels ? input.speakers : undefined;
  const expectedFrames = input.claimedFrames && shape.ratio && input.claimedFrames * shape.ratio;
  return new WavWriter(shape, { encoding, dither, speakers, expectedFrames }, warn);
}
