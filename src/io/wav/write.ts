import { refuse } from "../../check/error.js";
import { joinBytes } from "../bytes.js";
import type { Layout, Notify } from "../recording.js";
import { FORMAT_TAGS, UNKNOWN_SIZE } from "./encodings.js";
import { RawWriter, type SampleOptions } from "./samples.js";

export interface WavOptions extends SampleOptions {
  speakers?: number | undefined;
  /** Roughly how many will be written, if that is known. */
  expectedFrames?: number | undefined;
}

/** What follows the format tag in an extensible header's identifier. */
const SUBFORMAT_TAIL = Uint8Array.of(0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71);
const LARGE_SIZES_BYTES = 28;

const little = (bytes: number, value: number): Uint8Array =>
  Uint8Array.from({ length: bytes }, (_, index) => Math.floor(value / 256 ** index) % 256);
const text = (letters: string): Uint8Array => new TextEncoder().encode(letters);

function chunk(id: string, ...parts: Uint8Array[]): Uint8Array {
  const body = joinBytes(parts);
  return joinBytes([text(id), little(4, body.length), body]);
}

export class WavWriter extends RawWriter {
  readonly #formatChunk: Uint8Array;
  readonly #frameBytes: number;
  /** Whether to keep room for RF64's sizes (EBU Tech 3306). Without it the header is the 44 bytes that some programs assume. */
  readonly #mayGrowLarge: boolean;

  constructor({ channels, rate }: Layout, options: WavOptions, warn: Notify) {
    super(options, warn);
    if (rate === undefined || rate < 0.5)
      refuse([], "a WAV file needs a rate of 1 Hz or more. Give --rate, or write a table.");
    if (!Number.isInteger(rate))
      warn(`a WAV file holds a whole rate, so ${rate} Hz is written as ${Math.round(rate)} Hz.`);
    this.#frameBytes = channels * this.codec.bytes;
    this.#formatChunk = this.#describe(channels, Math.round(rate), options.speakers);
    this.#mayGrowLarge = (options.expectedFrames ?? Infinity) * this.#frameBytes > 2 ** 30;
  }

  override start(): Uint8Array {
    return this.#header(undefined);
  }

  override finish(): Uint8Array {
    super.finish();
    return new Uint8Array(this.dataBytes % 2);
  }

  finalHeader(dataBytes = this.dataBytes): Uint8Array {
    return this.#header(dataBytes);
  }

  #describe(channels: number, rate: number, speakers: number | undefined): Uint8Array {
    const { tag, bytes } = this.codec;
    const isExtensible =
      channels > 2 || (speakers !== undefined && speakers !== 0 && speakers !== [4, 3][channels - 1]);
    const extension = [little(2, 22), little(2, 8 * bytes), little(4, speakers ?? 0), little(4, tag), SUBFORMAT_TAIL];
    return chunk(
      "fmt ",
      little(2, isExtensible ? FORMAT_TAGS.extensible : tag),
      little(2, channels),
      little(4, rate),
      little(4, rate * this.#frameBytes),
      little(2, this.#frameBytes),
      little(2, 8 * bytes),
      ...(isExtensible ? extension : tag === FORMAT_TAGS.pcm ? [] : [little(2, 0)]),
    );
  }

  /** The header has the same length whether or not the size is known, so that it can be rewritten in place. */
  #header(dataBytes: number | undefined): Uint8Array {
    const frames = (dataBytes ?? 0) / this.#frameBytes;
    const fact = this.codec.tag === FORMAT_TAGS.pcm ? [] : [chunk("fact", little(4, Math.min(frames, UNKNOWN_SIZE)))];
    const described = joinBytes([this.#formatChunk, ...fact]);
    const headerBytes = 20 + (this.#mayGrowLarge ? 8 + LARGE_SIZES_BYTES : 0) + described.length;
    const riffBytes = dataBytes === undefined ? UNKNOWN_SIZE : headerBytes - 8 + dataBytes + (dataBytes % 2);
    const isLarge = this.#mayGrowLarge && dataBytes !== undefined && riffBytes >= UNKNOWN_SIZE;
    const largeSizes = isLarge
      ? chunk("ds64", little(8, riffBytes), little(8, dataBytes), little(8, frames), little(4, 0))
      : chunk("JUNK", new Uint8Array(LARGE_SIZES_BYTES));
    return joinBytes([
      text(isLarge ? "RF64" : "RIFF"),
      little(4, Math.min(riffBytes, UNKNOWN_SIZE)),
      text("WAVE"),
      ...(this.#mayGrowLarge ? [largeSizes] : []),
      described,
      text("data"),
      little(4, riffBytes >= UNKNOWN_SIZE ? UNKNOWN_SIZE : (dataBytes ?? 0)),
    ]);
  }
}
