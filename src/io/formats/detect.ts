/** Tells a file's format by its first bytes. */
import { refuse } from "../../check/error.js";
import { ascii, type ByteReader } from "../bytes.js";
import { decodeText } from "../text.js";

/** The sound formats are named as ffmpeg's demuxers are. */
const SOUND_FORMATS = {
  mp3: /^(ID3[^ -~]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb])/,
  aac: /^\xff[\xf1\xf9]/,
  flac: /^fLaC/,
  ogg: /^OggS/,
  mov: /^[^ -~]...ftyp/s,
  aiff: /^FORM....AIF/s,
  caf: /^caff[^ -~]/,
  matroska: /^.E\xdf\xa3/,
  amr: /^#!AMR/,
  wv: /^wvpk/,
  au: /^\.snd/,
  w64: /^riff\.\x91/,
  asf: /^0&\xb2u/,
};
export type SoundFormat = keyof typeof SOUND_FORMATS;

export const SOUND_NAMES: Record<SoundFormat, string> = {
  mp3: "an MP3",
  aac: "an AAC",
  flac: "a FLAC",
  ogg: "an Ogg",
  mov: "an MP4 or M4A",
  aiff: "an AIFF",
  caf: "a CAF",
  matroska: "a WebM or Matroska",
  amr: "an AMR",
  wv: "a WavPack",
  au: "an AU",
  w64: "a Wave64",
  asf: "a WMA",
};

const BINARY_FORMATS = {
  gzip: /^.\x8b/,
  xlsx: /^PK[^\s!-~]{2}/,
  parquet: /^PAR1[^ -~]/,
  npy: /^\x93NUMPY/,
  edf: /^(0 {7}[^\r\n]{160}\d\d\D\d\d\D|\xffBIOSEMI)/,
};

export type Format = SoundFormat | keyof typeof BINARY_FORMATS | "gpx" | "nmea" | "json-array" | "json-object";

export const isSoundFormat = (format: Format | undefined): format is SoundFormat =>
  format !== undefined && format in SOUND_FORMATS;

const inPython = (modules: string, array: string): string =>
  `Save the signal for NumPy: python3 -c 'import numpy, ${modules}; numpy.save("signal.npy", ${array})'`;
const unpackWith = (command: string): string => `Unpack it on the way in: ${command} FILE | tapline … -i -`;
const withGpsBabel = (format: string): string => `Convert it to GPX: gpsbabel -i ${format} -f FILE -o gpx -F track.gpx`;

/** Formats that are known, and not read. */
const FOREIGN: [start: RegExp, kind: string, remedy: string][] = [
  [/^\x89HDF|^MATLAB 7\.3/, "an HDF5 file", inPython("h5py", 'h5py.File("FILE")["DATASET"][:]')],
  [/^MATLAB 5/, "a MATLAB file", inPython("scipy.io", 'scipy.io.loadmat("FILE")["VARIABLE"]')],
  [/^CDF[^ -~]/, "a NetCDF file", inPython("netCDF4", 'netCDF4.Dataset("FILE")["VARIABLE"][:].filled(numpy.nan)')],
  [/^TDSm[^ -~]/, "a LabVIEW TDMS file", inPython("nptdms", 'nptdms.TdmsFile.read("FILE")["GROUP"]["CHANNEL"][:]')],
  [/^\xd0\xcf.\xe0/, "an Excel workbook of the old kind, or one with a password", "Save it as .xlsx or CSV."],
  [
    /^ARROW1/,
    "an Arrow file",
    `Save it as Parquet: python3 -c 'import pandas; pandas.read_feather("FILE").to_parquet("table.parquet")'`,
  ],
  [
    /^SQLite format/,
    "an SQLite database",
    "Feed in a query: sqlite3 -csv -header FILE 'select * from TABLE' | tapline … -i -",
  ],
  [/^#ROSBAG/, "a ROS bag", "Feed in one topic: rostopic echo -b FILE -p TOPIC | tapline … -i -"],
  [/^ULog[^ -~]/, "a PX4 log", "Convert it to CSV files with ulog2csv FILE."],
  [/^[^ -~].{7}\.FIT/s, "a Garmin FIT file", withGpsBabel("garmin_fit")],
  [/^\W*<.*<kml\b/s, "a KML file", withGpsBabel("kml")],
  [/^\W*<.*<TrainingCenterDatabase\b/s, "a TCX file", withGpsBabel("gtrnctr")],
  [/^BZh\d1AY/, "compressed with bzip2", unpackWith("bzip2 -dc")],
  [/^\xfd7zXZ/, "compressed with xz", unpackWith("xz -dc")],
  [/^\(\xb5\/\xfd/, "compressed with Zstandard", unpackWith("zstd -dc")],
];

/** Formats show within this many bytes. */
const HEAD_BYTES = 2 ** 16;
const SIGNATURE_BYTES = 1024;

const match = <Name extends string>(patterns: Record<Name, RegExp>, head: string): Name | undefined =>
  (Object.keys(patterns) as Name[]).find((name) => patterns[name].test(head));

/** For a reader of small files, such as presets, which takes only text and WAV. */
export function refuseUnlessPlain(start: Uint8Array): void {
  const head = ascii(start, 0, SIGNATURE_BYTES);
  refuseForeign(head);
  const format = match(SOUND_FORMATS, head) ?? match(BINARY_FORMATS, head);
  if (format)
    refuse(
      [],
      `it is ${isSoundFormat(format) ? SOUND_NAMES[format] : `a ${format}`} file, and only text or a WAV file is read here. Convert it: tapline apply gain -i FILE -o FILE.${isSoundFormat(format) ? "wav" : "csv"}`,
    );
}

function refuseForeign(head: string): void {
  const found = FOREIGN.find(([pattern]) => pattern.test(head));
  if (found) refuse([], `it is ${found[1]}. ${found[2]}`);
}

/** Undefined for a WAV file or a table of text. A live source is judged by what has come, unless that is too little to tell. */
export async function detectFormat(bytes: ByteReader): Promise<Format | undefined> {
  // A port may be opened in the middle of anything, so its first bytes name no format.
  const isPort = bytes.origin?.baud !== undefined;
  const start = await (bytes.isLive ? (isPort ? bytes.peek(1) : bytes.peekStart()) : bytes.peek(HEAD_BYTES));
  if (!isPort) {
    const head = ascii(start, 0, SIGNATURE_BYTES);
    refuseForeign(head);
    const format = match(SOUND_FORMATS, head) ?? match(BINARY_FORMATS, head);
    if (format) return format;
    const text = decodeText(start.subarray(0, HEAD_BYTES)).trimStart();
    if (/^<(\?xml|!--|gpx)/.test(text)) return "gpx";
    const json = jsonKind(text, bytes.isLive, start.length >= HEAD_BYTES);
    if (json) return json;
  }
  return (await isNmea(bytes, start)) ? "nmea" : undefined;
}

/** JSON Lines have a whole value on each line, and a document does not, or has only one line. */
function jsonKind(text: string, isLive: boolean, isLong: boolean): Format | undefined {
  if (/^\[\s*[[{]|^\[[ \t]*\r?\n/.test(text)) return "json-array";
  if (/^\{[ \t]*\r?\n/.test(text)) return "json-object";
  if (isLive || !/^(\[\s*[-\dn]|\{\s*")/.test(text)) return undefined;
  const [first] = text.split(/[\r\n]/, 1);
  const isOneLine = first.length === text.trimEnd().length;
  const isOpen = /[,[{]\s*$/.test(first);
  if (text.startsWith("["))
    return isOpen || (isOneLine && (isLong || first.trimEnd().endsWith("]"))) ? "json-array" : undefined;
  // One line of JSON Lines may hold a short list, such as three axes.
  return isOpen || (isOneLine && /:\s*\[(\s*[[{]|([^,\]]*,){9})/.test(first)) ? "json-object" : undefined;
}

const NMEA_LINE = /\$(G[A-Z]|BD|II|EC)[A-Z]{3},/;
/** What a stream of sentences may start with, when it is joined in the middle of one. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: a port marks a cut line with CANCEL.
const NMEA_FRAGMENT = /^[\x18\s]*([A-Z\d,.-]*(\*[\dA-F]{0,2}\s*)?)?(\$[A-Z]{0,5})?$/;

async function isNmea(bytes: ByteReader, start: Uint8Array): Promise<boolean> {
  let head = start;
  for (let known = 0; bytes.isLive && head.length > known && head.length < 100; head = await bytes.peek(known + 1)) {
    const text = ascii(head, 0, head.length);
    if (!/[$*]|,[A-Z],/.test(text) || !NMEA_FRAGMENT.test(text)) break;
    known = head.length;
  }
  const lines = decodeText(head.subarray(0, 4 * SIGNATURE_BYTES))
    .split(/[\r\n]+/)
    .filter((line) => line.includes(","));
  return 3 * lines.filter((line) => NMEA_LINE.test(line)).length >= Math.max(1, lines.length);
}
