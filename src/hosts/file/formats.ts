/** Chooses the reader for an input. */
import { fstatSync, statSync } from "node:fs";
import { extname } from "node:path";
import { refuse, relocate, TaplineError } from "../../check/error.js";
import type { ByteReader } from "../../io/bytes.js";
import type { Converted } from "../../io/formats/converted.js";
import type { Notify, Recording } from "../../io/recording.js";
import type { OpenOptions } from "../../io/table/opening.js";
import { openTable } from "../../io/table/read.js";
import type { TableOptions } from "../../io/table/schema.js";
import type { Encoding } from "../../io/wav/encodings.js";
import { isWav } from "../../io/wav/format-chunk.js";
import { openWav, type WavRecording } from "../../io/wav/read.js";
import { openRaw } from "../../io/wav/samples.js";
import { fileError } from "../node/system.js";
import { type Unpacked, unpack } from "./unpack.js";

export type Input = Recording &
  Partial<Pick<WavRecording, "encoding" | "speakers" | "claimedFrames">> &
  Pick<Converted, "original">;

/** The options that say how a table's cells and lines are to be read. */
export const TABLE_TEXT_KEYS = ["dates", "zone", "stamps", "decimal", "missing", "separator", "skip", "sheet"] as const;
const TABLE_KEYS = ["columns", "time", "by", "timeUnit", ...TABLE_TEXT_KEYS] as const;

export interface InputOptions extends TableOptions {
  /** The encoding of an input that is interleaved little-endian samples with no header. */
  raw?: Encoding;
  /** How many channels a raw input has. Default: 1. */
  channels?: number;
  /** The speed of an input that is a serial port. */
  baud?: number;
}

export const extensionOf = (path: string): string => extname(path).slice(1).toLowerCase();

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

/** `closed` must be aborted once the input is no longer read, to stop any program that decodes it. */
export async function openInput(
  path: string,
  packed: ByteReader,
  options: InputOptions & OpenOptions,
  warn: Notify,
  closed: AbortSignal,
): Promise<Input> {
  const { raw, channels } = options;
  if (!raw && channels !== undefined)
    refuse([], "--channels is for raw samples. Give --raw ENCODING too, or remove it.");
  const {
    bytes,
    options: settled,
    original,
    format,
  }: Unpacked = raw ? { bytes: packed, format: undefined } : await unpack(path, packed, options, warn, closed);
  // A port may be opened in the middle of anything, so its first bytes name no format.
  const isSound = options.baud === undefined && isWav(await bytes.peekStart());
  if (raw && isSound) refuse([], "it is a WAV file, which gives its own encoding. Remove --raw.");
  if (!raw && !isSound && (format || extensionOf(path) !== "wav"))
    return Object.assign(await openTable(bytes, { ...options, ...settled }, warn), { original });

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
