import { refuse } from "../../check/error.js";
import { ascii, viewOf } from "../bytes.js";
import { CODECS, ENCODINGS, FORMAT_TAGS } from "./encodings.js";
import type { SampleFormat } from "./samples.js";

export interface WavFormat extends SampleFormat {
  rate: number;
  /** Which loudspeaker each channel is for, as the bits of an extensible header. */
  speakers?: number | undefined;
}

export const THROUGH_FFMPEG = "Feed it in through ffmpeg: ffmpeg -i FILE -c:a pcm_f32le -f wav - | tapline … -i -";
const MAX_CHANNELS = 4096;
const COMPRESSIONS: Record<number, string> = {
  2: "Microsoft ADPCM",
  17: "IMA ADPCM",
  49: "GSM",
  80: "MPEG",
  85: "MP3",
};

export const isWav = (start: Uint8Array): boolean => ["RIFF", "RIFX", "RF64", "BW64"].includes(ascii(start, 0, 4));

/** Checks a file's first twelve bytes, and gives whether its numbers are little-endian. */
export function checkRiff(start: Uint8Array): boolean {
  if (isWav(start) && start.length < 12) refuseCutShort();
  if (!isWav(start) || ascii(start, 8, 12) !== "WAVE")
    refuse([], `it does not start as a WAV file does. ${THROUGH_FFMPEG}`);
  return ascii(start, 0, 4) !== "RIFX";
}

export function refuseCutShort(): never {
  return refuse([], "it ends before its format and samples. It is cut short or damaged: get a whole copy.");
}

export function parseFormat(body: Uint8Array, isLittleEndian: boolean): WavFormat {
  if (body.length < 16) refuseCutShort();
  const view = viewOf(body);
  const short = (at: number): number => view.getUint16(at, isLittleEndian);
  const isExtensible = short(0) === FORMAT_TAGS.extensible && body.length >= 28;
  const tag = isExtensible ? view.getUint32(24, isLittleEndian) : short(0);
  const [channels, rate, bits] = [short(2), view.getUint32(4, isLittleEndian), short(14)];
  if (channels > MAX_CHANNELS)
    refuse([], `it has ${channels} channels, and the limit is ${MAX_CHANNELS}. Split it, as with sox's remix effect.`);
  if (channels === 0 || rate === 0)
    refuse([], `its header gives ${channels} channels at ${rate} Hz. It is damaged: get another copy.`);

  // A sample with fewer bits than its container fills the upper ones. Some writers get the frame's size wrong, so that
  // is worked out here.
  const container = short(12) / channels;
  const bytes =
    Number.isInteger(container) && 8 * container >= bits && container <= 4 ? container : Math.ceil(bits / 8);
  const encoding = ENCODINGS.find((name) => CODECS[name].bytes === bytes && CODECS[name].tag === tag);
  if (!encoding) {
    const kind = COMPRESSIONS[tag]
      ? `it is compressed as ${COMPRESSIONS[tag]}`
      : `it has format ${tag} with ${bits} bits`;
    refuse([], `${kind}, an unsupported encoding. ${THROUGH_FFMPEG}`);
  }
  const speakers = isExtensible ? view.getUint32(20, isLittleEndian) : undefined;
  return { rate, channels, encoding, speakers, isBigEndian: !isLittleEndian };
}
