/** Interleaved samples with no header: raw audio, and the body of a WAV file. */
import { plural } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import { seededRandom } from "../../math/random.js";
import { type ByteReader, viewOf } from "../bytes.js";
import type { Block, Notify, Recording, Writer } from "../recording.js";
import { CODECS, type Encoding, FORMAT_TAGS, type SampleCodec } from "./encodings.js";

export interface SampleFormat {
  channels: number;
  encoding: Encoding;
  isBigEndian?: boolean;
}

export const frameBytesOf = ({ channels, encoding }: SampleFormat): number => channels * CODECS[encoding].bytes;

/** Fills the start of `channels` with the whole frames of `bytes`, and gives views of those. */
export function decodeFrames(bytes: Uint8Array, format: SampleFormat, channels: Float64Array[]): Float64Array[] {
  const codec: SampleCodec = CODECS[format.encoding];
  const [view, frameBytes, isLittleEndian] = [viewOf(bytes), frameBytesOf(format), !format.isBigEndian];
  const frames = Math.floor(bytes.length / frameBytes);
  const scale = 1 / codec.fullScale;
  for (let channel = 0; channel < channels.length; channel++) {
    const samples = channels[channel];
    for (let frame = 0, at = channel * codec.bytes; frame < frames; frame++, at += frameBytes)
      samples[frame] = scale * codec.read(view, at, isLittleEndian);
  }
  return frames === channels[0].length ? channels : channels.map((samples) => samples.subarray(0, frames));
}

/** Blocks from the next `size` bytes or to the end, whichever comes first. From a pipe, frames come as they arrive. */
export async function* readFrames(
  bytes: ByteReader,
  format: SampleFormat,
  size: number,
  frames: number,
): AsyncIterable<Block> {
  const frameBytes = frameBytesOf(format);
  const buffers = times(format.channels, () => new Float64Array(frames));
  for (let left = size; left >= frameBytes; ) {
    const most = Math.min(frames * frameBytes, left);
    const { length } = await bytes.peek(bytes.isLive ? frameBytes : most);
    const count = Math.floor(Math.min(length, most) / frameBytes);
    if (count === 0) return;
    left -= count * frameBytes;
    yield { channels: decodeFrames(bytes.take(count * frameBytes), format, buffers) };
  }
}

export function openRaw(bytes: ByteReader, format: SampleFormat, warn: Notify): Recording & SampleFormat {
  return {
    ...format,
    async *blocks(frames) {
      yield* readFrames(bytes, format, Infinity, frames);
      const { length } = await bytes.peek(1);
      if (length > 0) warn(`the input ends with ${plural(length, "byte")} of a frame. Check --raw and --channels.`);
    },
  };
}

export interface SampleOptions {
  encoding: Encoding;
  /** Adds triangular noise of one step either way before rounding. It is seeded, so runs repeat. */
  dither?: boolean | undefined;
}

export class RawWriter implements Writer {
  clipped = 0;
  protected dataBytes = 0;
  protected readonly codec: SampleCodec;
  readonly #warn: Notify;
  readonly #random: (() => number) | undefined;
  #silenced = 0;

  constructor({ encoding, dither }: SampleOptions, warn: Notify) {
    this.codec = CODECS[encoding];
    this.#warn = warn;
    this.#random = dither ? seededRandom(1) : undefined;
  }

  start(): Uint8Array {
    return new Uint8Array(0);
  }

  encode({ channels }: Block): Uint8Array {
    const { codec } = this;
    const frameBytes = channels.length * codec.bytes;
    const bytes = new Uint8Array(channels[0].length * frameBytes);
    const view = viewOf(bytes);
    for (const [channel, samples] of this.#dithered(channels).entries()) {
      if (codec.tag === FORMAT_TAGS.float) this.#writeFloats(view, channel * codec.bytes, frameBytes, samples);
      else this.#writeRounded(view, channel * codec.bytes, frameBytes, samples);
    }
    this.dataBytes += bytes.length;
    return bytes;
  }

  finish(): Uint8Array {
    if (this.clipped > 0)
      this.#warn(
        `${plural(this.clipped, "sample")} ${this.clipped === 1 ? "was" : "were"} clipped. Lower the gain, or use --encoding f32.`,
      );
    if (this.#silenced > 0) this.#warn(`${this.#silenced} missing samples were written as silence.`);
    return new Uint8Array(0);
  }

  /** Frame by frame, so that the noise does not depend on the block size. */
  #dithered(channels: Float64Array[]): Float64Array[] {
    const random = this.#random;
    if (!random || this.codec.tag !== FORMAT_TAGS.pcm) return channels;
    const noisy = channels.map((samples) => samples.slice());
    for (let frame = 0; frame < noisy[0].length; frame++)
      for (const samples of noisy) samples[frame] += (random() - random()) / this.codec.fullScale;
    return noisy;
  }

  #writeFloats(view: DataView, first: number, stride: number, samples: Float64Array): void {
    for (let frame = 0; frame < samples.length; frame++) this.codec.write(view, first + frame * stride, samples[frame]);
  }

  #writeRounded(view: DataView, first: number, stride: number, samples: Float64Array): void {
    const { codec } = this;
    const { fullScale } = codec;
    for (let frame = 0; frame < samples.length; frame++) {
      let rounded = Math.floor(samples[frame] * fullScale + 0.5);
      if (!(rounded >= -fullScale && rounded < fullScale)) rounded = this.#clamp(rounded);
      codec.write(view, first + frame * stride, rounded | 0);
    }
  }

  #clamp(value: number): number {
    if (Number.isNaN(value)) {
      this.#silenced++;
      return 0;
    }
    this.clipped++;
    return value < 0 ? -this.codec.fullScale : this.codec.fullScale - 1;
  }
}
