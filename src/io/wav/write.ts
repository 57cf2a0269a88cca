import { refuse } from "../../check/error.js";
import { viewOf } from "../bytes.js";
import type { Block, Layout, Notify, Writer } from "../recording.js";
import { CODECS, type Encoding, FORMAT_TAGS, fullScale, type SampleCodec, UNKNOWN_SIZE } from "./encodings.js";

const HEADER_BYTES = 44;

export class WavWriter implements Writer {
  clipped = 0;
  readonly #channels: number;
  readonly #rate: number;
  readonly #codec: SampleCodec;
  readonly #warn: Notify;
  #silenced = 0;
  #dataBytes = 0;

  constructor({ channels, rate }: Layout, encoding: Encoding, warn: Notify) {
    if (rate === undefined || rate < 0.5)
      refuse([], "a WAV file needs a rate of 1 Hz or more. Give --rate, or write a table.");
    if (!Number.isInteger(rate))
      warn(`a WAV file holds a whole rate, so ${rate} Hz is written as ${Math.round(rate)} Hz.`);
    this.#channels = channels;
    this.#rate = Math.round(rate);
    this.#codec = CODECS[encoding];
    this.#warn = warn;
  }

  start(): Uint8Array {
    return this.#header(UNKNOWN_SIZE);
  }

  encode({ channels }: Block): Uint8Array {
    const codec = this.#codec;
    const bytes = new Uint8Array(channels[0].length * channels.length * codec.bytes);
    const view = viewOf(bytes);
    for (const [channel, samples] of channels.entries()) {
      for (let frame = 0; frame < samples.length; frame++) {
        const value = codec.isFloat ? samples[frame] : this.#quantise(samples[frame]);
        codec.write(view, (frame * channels.length + channel) * codec.bytes, value);
      }
    }
    this.#dataBytes += bytes.length;
    return bytes;
  }

  finish(): Uint8Array {
    if (this.clipped > 0) this.#warn(`${this.clipped} samples were clipped. Lower the gain, or use --encoding f32.`);
    if (this.#silenced > 0) this.#warn(`${this.#silenced} missing samples were written as silence.`);
    return new Uint8Array(this.#dataBytes % 2);
  }

  finalHeader(): Uint8Array {
    return this.#header(this.#dataBytes);
  }

  #quantise(sample: number): number {
    const scale = fullScale(this.#codec);
    const rounded = Math.round(sample * scale);
    if (rounded >= -scale && rounded < scale) return rounded;
    if (Number.isNaN(sample)) {
      this.#silenced++;
      return 0;
    }
    this.clipped++;
    return rounded < 0 ? -scale : scale - 1;
  }

  #header(dataBytes: number): Uint8Array {
    const { bytes, isFloat } = this.#codec;
    const header = new TextEncoder().encode("RIFF....WAVEfmt ".padEnd(HEADER_BYTES - 8, ".").concat("data...."));
    const view = viewOf(header);
    view.setUint32(4, Math.min(UNKNOWN_SIZE, HEADER_BYTES - 8 + dataBytes + (dataBytes % 2)), true);
    view.setUint32(16, 16, true);
    view.setUint16(20, isFloat ? FORMAT_TAGS.float : FORMAT_TAGS.pcm, true);
    view.setUint16(22, this.#channels, true);
    view.setUint32(24, this.#rate, true);
    view.setUint32(28, this.#rate * this.#channels * bytes, true);
    view.setUint16(32, this.#channels * bytes, true);
    view.setUint16(34, 8 * bytes, true);
    view.setUint32(40, Math.min(UNKNOWN_SIZE, dataBytes), true);
    return header;
  }
}
