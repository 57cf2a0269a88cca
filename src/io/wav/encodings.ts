import { times } from "../../math/arrays.js";

export const FORMAT_TAGS = { pcm: 1, float: 3, alaw: 6, mulaw: 7, extensible: 0xfffe };

export interface SampleCodec {
  bytes: number;
  tag: number;
  /** The stored value that stands for 1. */
  fullScale: number;
  /** Gives what is stored: a whole number, or the float itself. */
  read(view: DataView, at: number, isLittleEndian: boolean): number;
  /** Always little-endian. */
  write(view: DataView, at: number, value: number): void;
}

const pcm = (bytes: number) => ({ bytes, tag: FORMAT_TAGS.pcm, fullScale: 2 ** (8 * bytes - 1) });
const float = (bytes: number) => ({ bytes, tag: FORMAT_TAGS.float, fullScale: 1 });

/** ITU-T G.711: a sign, a three-bit exponent and a four-bit mantissa, stored with the bits of `mask` inverted. */
function companded(
  tag: number,
  mask: number,
  magnitudeOf: (exponent: number, mantissa: number) => number,
): SampleCodec {
  const levels = times(128, (code) => magnitudeOf(code >> 4, code & 15));
  return {
    bytes: 1,
    tag,
    fullScale: 2 ** 15,
    read(view, at) {
      const byte = view.getUint8(at);
      const level = levels[(byte ^ mask) & 0x7f];
      return byte & 0x80 ? level : 0 - level;
    },
    write(view, at, value) {
      let code = 0;
      for (let bit = 64; bit > 0; bit >>= 1)
        if (2 * Math.abs(value) >= levels[code + bit - 1] + levels[code + bit]) code += bit;
      view.setUint8(at, (code ^ mask) | (value < 0 ? 0 : 0x80));
    },
  };
}

export const CODECS = {
  u8: {
    ...pcm(1),
    read: (view, at) => view.getUint8(at) - 128,
    write: (view, at, value) => view.setUint8(at, value + 128),
  },
  s16: {
    ...pcm(2),
    read: (view, at, isLittleEndian) => view.getInt16(at, isLittleEndian),
    write: (view, at, value) => view.setInt16(at, value, true),
  },
  s24: {
    ...pcm(3),
    read: (view, at, isLittleEndian) =>
      isLittleEndian
        ? view.getUint16(at, true) | (view.getInt8(at + 2) << 16)
        : view.getUint16(at + 1) | (view.getInt8(at) << 16),
    write(view, at, value) {
      view.setUint16(at, value, true);
      view.setInt8(at + 2, value >> 16);
    },
  },
  s32: {
    ...pcm(4),
    read: (view, at, isLittleEndian) => view.getInt32(at, isLittleEndian),
    write: (view, at, value) => view.setInt32(at, value, true),
  },
  f32: {
    ...float(4),
    read: (view, at, isLittleEndian) => view.getFloat32(at, isLittleEndian),
    write: (view, at, value) => view.setFloat32(at, value, true),
  },
  f64: {
    ...float(8),
    read: (view, at, isLittleEndian) => view.getFloat64(at, isLittleEndian),
    write: (view, at, value) => view.setFloat64(at, value, true),
  },
  alaw: companded(FORMAT_TAGS.alaw, 0x55, (exponent, mantissa) =>
    exponent === 0 ? 16 * mantissa + 8 : (16 * mantissa + 264) << (exponent - 1),
  ),
  mulaw: companded(FORMAT_TAGS.mulaw, 0x7f, (exponent, mantissa) => ((8 * mantissa + 132) << exponent) - 132),
} satisfies Record<string, SampleCodec>;

export type Encoding = keyof typeof CODECS;
export const ENCODINGS = Object.keys(CODECS) as Encoding[];

/** What a size field holds when the writer could not know it, or when the size is in an RF64 file's ds64 chunk. */
export const UNKNOWN_SIZE = 0xffffffff;
