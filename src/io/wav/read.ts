import { refuse } from "../../check/error.js";
import { plural } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import { ascii, ByteReader, viewOf } from "../bytes.js";
import type { Block, Notify, Recording } from "../recording.js";
import { UNKNOWN_SIZE } from "./encodings.js";
import { checkRiff, parseFormat, refuseCutShort, THROUGH_FFMPEG, type WavFormat } from "./format-chunk.js";
import { decodeFrames, frameBytesOf, readFrames } from "./samples.js";

export interface WavRecording extends Recording, WavFormat {
  rate: number;
  /** How many the header claims, if it says. */
  claimedFrames: number | undefined;
}

/** Samples that come before their format are held in memory until it is found. */
const MAX_HELD_BYTES = 2 ** 26;
/** Trailing zeros up to this many are padding to a disk block. */
const MAX_PADDING = 4096;

/** Programs that write to a pipe put 2 GiB or 4 GiB, or a little under, in place of the size. */
const isPlaceholder = (size: number): boolean => [2 ** 31, 2 ** 32].some((top) => size <= top && size >= top - 2 ** 16);

export async function openWav(bytes: ByteReader, warn: Notify): Promise<WavRecording> {
  const isLittleEndian = checkRiff(await bytes.read(12));
  let format: WavFormat | undefined;
  let largeSize: number | undefined;
  let held: { bytes: ByteReader; size: number } | undefined;
  for (;;) {
    if (format && held) return recordingOf(held.bytes, format, held.size, warn);
    const header = await bytes.read(8);
    if (header.length < 8) refuseCutShort();
    const id = ascii(header, 0, 4);
    const size = viewOf(header).getUint32(4, isLittleEndian);
    if (id === "data" && format) {
      const known = size === UNKNOWN_SIZE && largeSize ? largeSize : isPlaceholder(size) ? Infinity : size;
      return recordingOf(bytes, format, known, warn);
    }
    if (id === "data") held = { bytes: await hold(bytes, size), size };
    else {
      const body = await bytes.read(Math.min(size, 40));
      if (id === "fmt ") format = parseFormat(body, isLittleEndian);
      if (id === "ds64" && body.length >= 16) largeSize = Number(viewOf(body).getBigInt64(8, true));
      if (largeSize !== undefined && largeSize < 0) largeSize = undefined;
      await bytes.skip(size - body.length);
    }
    await skipPad(bytes, size);
  }
}

/** A chunk of odd size should be followed by a zero, which some writers leave out. */
async function skipPad(bytes: ByteReader, size: number): Promise<void> {
  if (size % 2 === 1 && !/^[A-Za-z]/.test(ascii(await bytes.peek(1), 0, 1))) bytes.take(1);
}

async function hold(bytes: ByteReader, size: number): Promise<ByteReader> {
  if (size > MAX_HELD_BYTES) refuse([], `its format comes after ${size} bytes of samples. ${THROUGH_FFMPEG}`);
  const pieces: Uint8Array[] = [];
  for (let left = size; left > 0 && (await bytes.peek(1)).length > 0; left -= pieces[pieces.length - 1].length)
    pieces.push(bytes.take(left));
  return new ByteReader(
    (async function* () {
      yield* pieces;
    })(),
  );
}

function recordingOf(bytes: ByteReader, format: WavFormat, size: number, warn: Notify): WavRecording {
  const frameBytes = frameBytesOf(format);
  async function* blocks(frames: number): AsyncIterable<Block> {
    const start = bytes.position;
    yield* readFrames(bytes, format, size, frames);
    const unread = size - (bytes.position - start);
    if (unread === Infinity) return;
    if (unread >= frameBytes)
      return warn(
        `the file is cut short: it ends ${plural(Math.floor(unread / frameBytes), "frame")} before its header says. What it holds was used.`,
      );
    const rest = (await bytes.peek(MAX_PADDING + 1)).subarray(unread, MAX_PADDING + 1);
    if (rest.length < frameBytes || !areSamples(rest, format)) return;
    // A recorder that was switched off had no chance to write the size.
    if (size > 0 || !bytes.isLive) warn("the file goes on past the size in its header. All of it was used.");
    yield* readFrames(bytes, format, Infinity, frames);
  }
  return { ...format, claimedFrames: size > 0 && size < Infinity ? size / frameBytes : undefined, blocks };
}

/** Whether what follows the claimed samples is more of them, and not padding, a tag or another chunk. */
function areSamples(rest: Uint8Array, { isBigEndian }: WavFormat): boolean {
  const first = rest.findIndex(Boolean);
  if (first < 0) return rest.length >= MAX_PADDING;
  const after = rest.subarray(first);
  const isChunk =
    /^[A-Za-z_][\w ]{3}$/.test(ascii(after, 0, 4)) &&
    (after.length < 8 || viewOf(after).getUint32(4, !isBigEndian) < 2 ** 26);
  return !isChunk && !/^(ID3|TAG|APET)/.test(ascii(after, 0, 4));
}

/** A whole file that is already in memory, for callers that cannot wait. */
export function decodeWav(file: Uint8Array): { rate: number; channels: Float64Array[] } {
  const isLittleEndian = checkRiff(file.subarray(0, 12));
  const chunks = new Map<string, Uint8Array>();
  for (let at = 12; at + 8 <= file.length; ) {
    const size = viewOf(file).getUint32(at + 4, isLittleEndian);
    chunks.set(ascii(file, at, at + 4), file.subarray(at + 8, at + 8 + size));
    at += 8 + size + (size % 2);
  }
  const format = parseFormat(chunks.get("fmt ") ?? refuseCutShort(), isLittleEndian);
  const largeSize = chunks.get("ds64");
  const data = (chunks.get("data") ?? refuseCutShort()).subarray(
    0,
    largeSize && largeSize.length >= 16 ? Number(viewOf(largeSize).getBigUint64(8, true)) : undefined,
  );
  const frames = Math.floor(data.length / frameBytesOf(format));
  return {
    rate: format.rate,
    channels: decodeFrames(
      data,
      format,
      times(format.channels, () => new Float64Array(frames)),
    ),
  };
}
