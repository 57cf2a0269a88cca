/** Turns a file of any format into the bytes of a WAV file or of a table. The reader of each format loads when it is needed. */
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { refuse, TaplineError } from "../../check/error.js";
import { ByteReader } from "../../io/bytes.js";
import { type Converted, type Converter, readWhole } from "../../io/formats/converted.js";
import { detectFormat, type Format, isSoundFormat, type SoundFormat } from "../../io/formats/detect.js";
import type { Notify } from "../../io/recording.js";
import type { OpenOptions } from "../../io/table/opening.js";

/** Beyond `freeBytes`, gzip may unpack to `ratio` times its size. Tables of readings reach about 20. */
const GZIP_LIMIT = { freeBytes: 2 ** 28, ratio: 200 };

export interface Unpacked extends Omit<Converted, "text"> {
  bytes: ByteReader;
  format: Format | undefined;
}

const CONVERTERS: Record<Exclude<Format, SoundFormat | "gzip" | "parquet">, () => Promise<Converter>> = {
  edf: async () => (await import("../../io/formats/edf.js")).convertEdf,
  npy: async () => (await import("../../io/formats/npy.js")).convertNpy,
  gpx: async () => (await import("../../io/formats/gpx.js")).convertGpx,
  nmea: async () => (await import("../../io/formats/nmea.js")).convertNmea,
  xlsx: async () => (await import("../../io/formats/xlsx.js")).convertXlsx,
  "json-array": async () => (await import("../../io/formats/json.js")).convertJsonArray,
  "json-object": async () => (await import("../../io/formats/json.js")).convertJsonObject,
};

/** `closed` is aborted once the bytes are no longer needed. */
export async function unpack(
  path: string,
  packed: ByteReader,
  options: OpenOptions,
  warn: Notify,
  closed: AbortSignal,
): Promise<Unpacked> {
  refuseWfdb(path);
  const outer = await detectFormat(packed);
  const bytes = outer === "gzip" ? new ByteReader(gunzip(packed, warn)) : packed;
  const format = outer === "gzip" ? await detectFormat(bytes) : outer;
  if (format === "gzip")
    refuse([], "it is compressed with gzip twice. Unpack it once: gunzip -c FILE | tapline … -i -");
  if (options.sheet !== undefined && format !== "xlsx") refuse([], "it is no workbook. Remove --sheet.");
  if (format === undefined) return { bytes, format };

  const file = bytes === packed && !bytes.isLive && path !== "-" ? path : undefined;
  if (isSoundFormat(format)) {
    const { decodeSound } = await import("./ffmpeg.js");
    return { format, bytes: new ByteReader(decodeSound(format, bytes, file, closed)) };
  }
  const { text, ...converted } =
    format === "parquet" ? await openParquet(bytes, file) : await (await CONVERTERS[format]())(bytes, options, warn);
  // Only a receiver's sentences go on arriving. The other formats are whole files, even from a pipe.
  const isLive = format === "nmea" && bytes.isLive;
  return { ...converted, format, bytes: new ByteReader(encoded(text), isLive) };
}

/** WFDB's samples have no signature, and are known by the header file beside them. */
function refuseWfdb(path: string): void {
  const record = /^(.*)\.(hea|dat)$/.exec(path)?.[1];
  if (record === undefined || !existsSync(`${record}.hea`)) return;
  refuse(
    [],
    `it is part of a WFDB record. Convert that to EDF in its folder, with the WFDB tools: mit2edf -r ${basename(record)}`,
  );
}

async function openParquet(bytes: ByteReader, file: string | undefined): Promise<Converted> {
  const { convertParquet } = await import("../../io/formats/parquet.js");
  if (file !== undefined) return convertParquet(await (await import("hyparquet")).asyncBufferFromFile(file));
  return convertParquet((await readWhole(bytes, "Give it as a file, which is read in parts.")).buffer as ArrayBuffer);
}

async function* encoded(text: Converted["text"]): AsyncIterable<Uint8Array> {
  for await (const piece of text) if (piece !== "") yield Buffer.from(piece);
}

async function* gunzip(packed: ByteReader, warn: Notify): AsyncIterable<Uint8Array> {
  const [{ createGunzip }, { Readable }] = await Promise.all([import("node:zlib"), import("node:stream")]);
  const stream = createGunzip({ chunkSize: 2 ** 17 });
  Readable.from(packed.chunks())
    .on("error", (error) => stream.destroy(error))
    .pipe(stream);
  let size = 0;
  try {
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > GZIP_LIMIT.freeBytes + GZIP_LIMIT.ratio * packed.position)
        refuse(
          [],
          `it unpacks to over ${GZIP_LIMIT.ratio} times its size. If you trust it: gunzip -c FILE | tapline … -i -`,
        );
      yield chunk;
    }
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    if (code === "Z_BUF_ERROR" && size > 0)
      return warn("its gzip data were cut short. What comes before the cut is read.");
    throw code.startsWith("Z_") ? new TaplineError(`its gzip data are damaged (${message}). Get another copy.`) : error;
  }
}
