/** Chooses the format of an output, and opens its writer and its sink. */
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import type { Layout, Notify, Writer } from "../../io/recording.js";
import { TABLE_FORMATS, type TableFormat } from "../../io/table/dialect.js";
import { TableRecording } from "../../io/table/read.js";
import { newTableWriter, sameRowsWriter } from "../../io/table/write.js";
import { CODECS, type Encoding, FORMAT_TAGS } from "../../io/wav/encodings.js";
import { RawWriter } from "../../io/wav/samples.js";
import { WavWriter } from "../../io/wav/write.js";
import { extensionOf, type Input, type InputOptions } from "./formats.js";
import { openSink, type Sink } from "./sink.js";

const LOSSLESS = ["flac", "aiff"] as const;
const SOUND_FORMATS = ["wav", "raw", ...LOSSLESS, "mp3", "ogg", "opus", "m4a"] as const;
export const OUTPUT_FORMATS = [...TABLE_FORMATS, "json", "gpx", ...SOUND_FORMATS] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];
type SoundFormat = (typeof SOUND_FORMATS)[number];

const OTHER_EXTENSIONS: Record<string, OutputFormat> = {
  wave: "wav",
  pcm: "raw",
  dat: "txt",
  ndjson: "jsonl",
  aif: "aiff",
  oga: "ogg",
};
const UNWRITTEN = /^(aac|wma|xlsx?|parquet|npy|edf|bdf|nmea|gz|zip)$/;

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

export interface Output {
  writer: Writer;
  openSink(): Sink;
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
    refuse([], `${quote(path)} is not named as a table. End it in .csv, .tsv, .txt or .jsonl, or use writeWav.`)
  );
}

const isSound = (format: OutputFormat | undefined): format is SoundFormat =>
  SOUND_FORMATS.some((name) => name === format);

export async function createOutput(
  input: Input,
  shape: OutputShape,
  options: OutputOptions & InputOptions,
  warn: Notify,
): Promise<Output> {
  const table = input instanceof TableRecording ? input : undefined;
  const format = options.format ?? formatOf(options.output) ?? (table ? undefined : options.raw ? "raw" : "wav");
  if (isSound(format)) return soundOutput(format, input, shape, options, warn);
  if (options.encoding || options.dither)
    refuse([], "a table has no sample encoding. Remove --encoding and --dither, or write a .wav file.");
  return { writer: await tableWriter(format, input, shape, options, warn), openSink: () => openSink(options.output) };
}

async function tableWriter(
  format: Exclude<OutputFormat, SoundFormat> | undefined,
  input: Input,
  shape: OutputShape,
  options: OutputOptions,
  warn: Notify,
): Promise<Writer> {
  const table = input instanceof TableRecording ? input : undefined;
  const { original } = input;
  if (format === "gpx") {
    if (typeof original !== "object") refuse([], "only a GPX input can be written as GPX. Write a .csv file.");
    if (shape.ratio !== 1) refuse([], "a GPX file keeps its points, and this graph makes others. Write a .csv file.");
    return (await import("../../io/formats/gpx.js")).gpxWriter(original, shape);
  }
  // Files named .csv, .txt and .dat come with any separator, and JSON Lines are often named .json.
  const isJson = table?.reader.paths !== undefined;
  const keepsForm = table && !options.format && (isJson ? format === "json" : format === "csv" || format === "txt");
  const asked = keepsForm ? undefined : format;
  const dialect = asked === "json" ? "jsonl" : asked;
  const writer =
    table && shape.ratio === 1
      ? sameRowsWriter(table, shape, { format: dialect, used: shape.used, warn })
      : newTableWriter(shape, dialect, table);
  return (asked ?? original) === "json" ? (await import("../../io/formats/json.js")).asJsonArray(writer) : writer;
}

async function soundOutput(
  format: SoundFormat,
  input: Input,
  shape: OutputShape,
  options: OutputOptions & InputOptions,
  warn: Notify,
): Promise<Output> {
  if (options.by !== undefined) refuse([], "audio holds one stream, and --by makes several. Write a table.");
  const { dither, output } = options;
  const encoding = encodingFor(format, options.encoding, input.encoding);
  if (dither && CODECS[encoding].tag !== FORMAT_TAGS.pcm)
    refuse([], `dither is for whole-number samples, not ${encoding}. Give --encoding s16, or remove --dither.`);
  if (format === "wav") {
    const speakers = shape.channels === input.channels ? input.speakers : undefined;
    const expectedFrames = input.claimedFrames && shape.ratio && input.claimedFrames * shape.ratio;
    return {
      writer: new WavWriter(shape, { encoding, dither, speakers, expectedFrames }, warn),
      openSink: () => openSink(output),
    };
  }
  const writer = new RawWriter({ encoding, dither }, warn);
  if (format === "raw") return { writer, openSink: () => openSink(output) };
  if (shape.rate === undefined) refuse([], "audio needs a sample rate, and none is known. Give --rate HZ.");
  const { openSoundSink } = await import("./ffmpeg.js");
  return { writer, openSink: () => openSoundSink(output, format, encoding, shape) };
}

function encodingFor(format: SoundFormat, asked: Encoding | undefined, own: Encoding | undefined): Encoding {
  if (format === "wav" || format === "raw") return asked ?? own ?? "f32";
  const isLossless = LOSSLESS.some((name) => name === format);
  if (asked && !(isLossless && (asked === "s16" || asked === "s24")))
    refuse(
      [],
      `${format} cannot hold ${asked} samples. ${isLossless ? "Give --encoding s16 or s24." : "Remove --encoding."}`,
    );
  if (!isLossless) return "f32";
  return asked ?? (own && CODECS[own].bytes <= 2 ? "s16" : "s24");
}
