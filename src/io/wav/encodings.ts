export interface SampleCodec {
  bytes: number;
  isFloat: boolean;
  /** Gives what is stored: a whole number, or the float itself. */
  read(view: DataView, at: number): number;
  write(view: DataView, at: number, value: number): void;
}

export const CODECS = {
  u8: {
    bytes: 1,
    isFloat: false,
    read: (view, at) => view.getUint8(at) - 128,
    write: (view, at, value) => view.setUint8(at, value + 128),
  },
  s16: {
    bytes: 2,
    isFloat: false,
    read: (view, at) => view.getInt16(at, true),
    write: (view, at, value) => view.setInt16(at, value, true),
  },
  s24: {
    bytes: 3,
    isFloat: false,
    read: (view, at) => view.getUint16(at, true) | (view.getInt8(at + 2) << 16),
    write(view, at, value) {
      view.setUint16(at, value, true);
      view.setInt8(at + 2, value >> 16);
    },
  },
  s32: {
    bytes: 4,
    isFloat: false,
    read: (view, at) => view.getInt32(at, true),
    write: (view, at, value) => view.setInt32(at, value, true),
  },
  f32: {
    bytes: 4,
    isFloat: true,
    read: (view, at) => view.getFloat32(at, true),
    write: (view, at, value) => view.setFloat32(at, value, true),
  },
  f64: {
    bytes: 8,
    isFloat: true,
    read: (view, at) => view.getFloat64(at, true),
    write: (view, at, value) => view.setFloat64(at, value, true),
  },
} satisfies Record<string, SampleCodec>;

export type Encoding = keyof typeof CODECS;
export const ENCODINGS = Object.keys(CODECS) as Encoding[];

/** The stored value that stands for 1. */
export const fullScale = ({ bytes, isFloat }: SampleCodec): number => (isFloat ? 1 : 2 ** (8 * bytes - 1));

export const FORMAT_TAGS = { pcm: 1, float: 3, extensible: 0xfffe };

/** What a size field holds when the writer could not know it. */
export const UNKNOWN_SIZE = 0xffffffff;
