import { refuse } from "../../check/error.js";
import { times } from "../../math/scalar.js";
import { ascii, type ByteReader, viewOf } from "../bytes.js";
import type { Block, Notify, Recording } from "../recording.js";
import { CODECS, ENCODINGS, type Encoding, FORMAT_TAGS, fullScale, UNKNOWN_SIZE } from "./encodings.js";

interface WavFormat {
  rate: number;
  channels: number;
  encoding: Encoding;
}

export type WavRecording = Recording & WavFormat;

const CONVERT = "Convert it: ffmpeg -i FILE -c:a pcm_s24le plain.wav";

export const isWav = (start: Uint8Array): boolean => ["RIFF", "RIFX", "RF64"].includes(ascii(start, 0, 4));

export async function openWav(bytes: ByteReader, warn: Notify): Promise<WavRecording> {
  const riff = await bytes.read(12);
  if (!isWav(riff) || ascii(riff, 8, 12) !== "WAVE") refuse([], `it does not start as a WAV file does. ${CONVERT}`);
  if (ascii(riff, 0, 4) !== "RIFF") refuse([], `${ascii(riff, 0, 4)} files cannot be read. ${CONVERT}`);

  let format: WavFormat | undefined;
  for (;;) {
    const header = await bytes.read(8);
    if (header.length < 8) refuse([], "it ends before any samples. It is cut short or damaged: get a whole copy.");
    const size = viewOf(header).getUint32(4, true);
    const id = ascii(header, 0, 4);
    if (id === "data") {
      const known = format ?? refuse([], `its samples come before their format. ${CONVERT}`);
      return { ...known, blocks: (frames) => readSamples(bytes, known, size, frames, warn) };
    }
    const body = await bytes.read(Math.min(size, 40));
    if (id === "fmt ") format = parseFormat(body);
    await bytes.skip(size - body.length + (size % 2));
  }
}

function parseFormat(body: Uint8Array): WavFormat {
  if (body.length < 16) refuse([], "its format chunk is cut short. Get a whole copy.");
  const view = viewOf(body);
  const outerTag = view.getUint16(0, true);
  const tag = outerTag === FORMAT_TAGS.extensible && body.length >= 26 ? view.getUint16(24, true) : outerTag;
  const [channels, rate, bits] = [view.getUint16(2, true), view.getUint32(4, true), view.getUint16(14, true)];
  if (channels === 0 || rate === 0)
    refuse([], `its header gives ${channels} channels at ${rate} Hz. It is damaged: get another copy.`);
  const encoding = ENCODINGS.find((name) => {
    const { bytes, isFloat } = CODECS[name];
    return bytes === Math.ceil(bits / 8) && tag === (isFloat ? FORMAT_TAGS.float : FORMAT_TAGS.pcm);
  });
  return {
    rate,
    channels,
    encoding: encoding ?? refuse([], `its encoding (tag ${tag}, ${bits} bits) is not PCM or float. ${CONVERT}`),
  };
}

async function* readSamples(
  bytes: ByteReader,
  format: WavFormat,
  size: number,
  frames: number,
  warn: Notify,
): AsyncIterable<Block> {
  const codec = CODECS[format.encoding];
  const frameBytes = codec.bytes * format.channels;
  const scale = 1 / fullScale(codec);
  const buffers = times(format.channels, () => new Float64Array(frames));
  let left = size === UNKNOWN_SIZE ? Infinity : size;
  while (left >= frameBytes) {
    const view = viewOf(await bytes.read(Math.min(frames * frameBytes, left)));
    const count = Math.floor(view.byteLength / frameBytes);
    if (count === 0) break;
    left -= view.byteLength;
    for (const [channel, samples] of buffers.entries()) {
      for (let frame = 0; frame < count; frame++)
        samples[frame] = scale * codec.read(view, frame * frameBytes + channel * codec.bytes);
    }
    yield { channels: buffers.map((samples) => samples.subarray(0, count)) };
  }
  if (left >= frameBytes && left < Infinity)
    warn(`the file ends ${Math.floor(left / frameBytes)} frames before its header says. What it holds was used.`);
}
