/** Files that are known by their first bytes, and that another program must unpack. */
import { refuse } from "../check/error.js";
import { ascii } from "./bytes.js";

export const THROUGH_FFMPEG = "Feed it in through ffmpeg: ffmpeg -i FILE -c:a pcm_f32le -f wav - | tapline … -i -";
const SAVE_AS_CSV = "Save the table as CSV.";

const FOREIGN: [start: RegExp, kind: string, remedy: string][] = [
  [/^(ID3[^ -~]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb])/, "an MP3 file", THROUGH_FFMPEG],
  [/^\xff[\xf1\xf9]/, "an AAC file", THROUGH_FFMPEG],
  [/^fLaC/, "a FLAC file", THROUGH_FFMPEG],
  [/^OggS/, "an Ogg file (Vorbis or Opus)", THROUGH_FFMPEG],
  [/^[^ -~]...ftyp/s, "an MP4 or M4A file", THROUGH_FFMPEG],
  [/^FORM....AIF/s, "an AIFF file", THROUGH_FFMPEG],
  [/^caff[^ -~]/, "a CAF file", THROUGH_FFMPEG],
  [/^.E\xdf\xa3/, "a WebM or Matroska file", THROUGH_FFMPEG],
  [/^(#!AMR|wvpk|\.snd|riff\.\x91|0&\xb2u)/, "a sound file that is not a WAV file", THROUGH_FFMPEG],
  [/^.\x8b/, "compressed with gzip", "Unpack it on the way in: gunzip -c FILE | tapline … -i -"],
  [/^PK[^\s!-~]{2}/, "a ZIP archive or an Excel workbook", "Unpack it, or save the table as CSV."],
  [/^\xd0\xcf.\xe0/, "an Excel workbook", SAVE_AS_CSV],
  [/^(PAR1|\x89HDF|\x93NUMPY|MATLAB 5)/, "a Parquet, HDF5, NumPy or MATLAB file", SAVE_AS_CSV],
];

export function refuseForeign(start: Uint8Array): void {
  const found = FOREIGN.find(([pattern]) => pattern.test(ascii(start, 0, 12)));
  if (found) refuse([], `it is ${found[1]}. ${found[2]}`);
}
