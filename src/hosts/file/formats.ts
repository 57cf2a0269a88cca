/** Chooses the reader for an input and the writer for an output. */
import { createReadStream } from "node:fs";
import { extname } from "node:path";
import { refuse } from "../../check/error.js";
import { ByteReader } from "../../io/bytes.js";
import type { Layout, Notify, Recording, Writer } from "../../io/recording.js";
import { openTable, type TableOptions, type TableRecording } from "../../io/table/read.js";
import { newTableWriter, sameRowsWriter } from "../../io/table/write.js";
import type { Encoding } from "../../io/wav/encodings.js";
import { isWav, openWav, type WavRecording } from "../../io/wav/read.js";
import { WavWriter } from "../../io/wav/write.js";

export type Input = WavRecording | TableRecording | Recording;

const TABLE_SEPARATORS: Record<string, string> = { ".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " " };

export function openBytes(path: string): ByteReader {
  return new ByteReader(path === "-" ? process.stdin : createReadStream(path, { highWaterMark: 2 ** 18 }));
}

export async function openInput(path: string, bytes: ByteReader, options: TableOptions, warn: Notify): Promise<Input> {
  if (!isWav(await bytes.peek(4)) && extname(path).toLowerCase() !== ".wav") return openTable(bytes, options);
  if (options.columns || options.time !== undefined)
    refuse([], "a WAV file has no columns. Remove --columns and --time, or use a select node.");
  return openWav(bytes, warn);
}

/** Stands in for the input of a graph that has only sources. */
export function blankInput(frames: number): Recording {
  return {
    channels: 1,
    async *blocks(size) {
      for (let done = 0; done < frames; done += size)
        yield { channels: [new Float64Array(Math.min(size, frames - done))] };
    },
  };
}

export interface OutputChoice {
  path: string;
  layout: Layout;
  encoding: Encoding | undefined;
  /** Whether each frame out stands for one frame in. */
  keepsFrames: boolean;
}

/** The extension decides the format. Without a known one, the output is of the input's kind. */
export function createWriter(
  input: Input,
  { path, layout, encoding, keepsFrames }: OutputChoice,
  warn: Notify,
): Writer {
  const extension = extname(path).toLowerCase();
  const table = "separator" in input ? input : undefined;
  const isAudio = extension === ".wav" || (!table && !TABLE_SEPARATORS[extension]);
  if (!isAudio && encoding)
    refuse([], `a table has no sample encoding. Remove --encoding ${encoding}, or write a .wav file.`);
  if (table && keepsFrames && !isAudio) return sameRowsWriter(table, layout);

  return isAudio
    ? new WavWriter(layout, encoding ?? ("encoding" in input ? input.encoding : "f32"), warn)
    : newTableWriter(layout, table?.separator ?? TABLE_SEPARATORS[extension], table?.header?.[table.timeColumn ?? -1]);
}
