/** Compressed sound, through the ffmpeg on the path. It is started with a list of arguments, and never by a shell. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { resolve } from "node:path";
import { Readable } from "node:stream";
import { RunError, TaplineError } from "../../check/error.js";
import { ascii, type ByteReader } from "../../io/bytes.js";
import { SOUND_NAMES, type SoundFormat } from "../../io/formats/detect.js";
import type { Layout } from "../../io/recording.js";
import type { Encoding } from "../../io/wav/encodings.js";
import { openSink, type Sink } from "./sink.js";

const QUIET = ["-hide_banner", "-nostdin", "-loglevel", "error"];
const INSTALL = "ffmpeg is needed for this format, and is not on the path. Install it, or use a WAV file.";

/** Starts ffmpeg. `ended` gives what it said if it failed, and otherwise undefined. */
function start(
  words: string[],
  signal: AbortSignal,
): { child: ChildProcessWithoutNullStreams; ended: Promise<string | undefined> } {
  const child = spawn("ffmpeg", [...QUIET, ...words], { signal, killSignal: "SIGKILL" });
  let said = "";
  child.stderr.on("data", (text) => {
    said = (said + text).slice(0, 2000);
  });
  // A broken pipe means that ffmpeg has failed, and its own words say why.
  child.stdin.on("error", () => {});
  const ended = new Promise<string | undefined>((done) => {
    child.on("error", (error: NodeJS.ErrnoException) =>
      done(error.code === "ENOENT" ? INSTALL : `ffmpeg could not be run: ${error.message}.`),
    );
    child.on("close", (code) =>
      done(
        code === 0
          ? undefined
          : `ffmpeg failed: ${said
              .trim()
              .split("\n")[0]
              .replace(/^\[.*?\] /, "")
              .replace(/\.?$/, ".")}`,
      ),
    );
  });
  return { child, ended };
}

/** Lossless formats keep their word length, and the others are decoded to floats. */
function codecFor(format: SoundFormat, head: Uint8Array): string {
  const common = ascii(head, 0, 4096).indexOf("COMM");
  const bits =
    format === "flac"
      ? (((head[20] & 1) << 4) | (head[21] >> 4)) + 1
      : format === "aiff" && common >= 0
        ? head[common + 15]
        : 32;
  return bits <= 16 ? "pcm_s16le" : bits <= 24 ? "pcm_s24le" : "pcm_f32le";
}

/**
 * The first sound in a file, as a WAV stream. With a `path` ffmpeg can seek, which some M4A files need. The format is
 * named and no other protocol is allowed, so that a playlist cannot make it open anything else.
 */
export async function* decodeSound(
  format: SoundFormat,
  bytes: ByteReader,
  path: string | undefined,
  signal: AbortSignal,
): AsyncIterable<Uint8Array> {
  const source = path === undefined ? ["pipe", "pipe:0"] : ["file", `file:${resolve(path)}`];
  const codec = codecFor(format, await bytes.peek(64));
  const reading = ["-protocol_whitelist", source[0], "-f", format, "-i", source[1]];
  const { child, ended } = start(
    [...reading, "-map", "0:a:0", "-map_metadata", "-1", "-c:a", codec, "-f", "wav", "pipe:1"],
    signal,
  );
  if (path === undefined)
    Readable.from(bytes.chunks())
      .on("error", () => child.kill())
      .pipe(child.stdin);
  else child.stdin.end();
  yield* child.stdout;
  const failure = await ended;
  if (!failure) return;
  const remedy = failure === INSTALL ? "" : " Check it with ffmpeg -i FILE, and if it is damaged, get another copy.";
  throw new TaplineError(`it is ${SOUND_NAMES[format]} file. ${failure}${remedy}`);
}

/** By extension: ffmpeg's muxer, and its settings. The lossy ones are at a quality that is hard to tell from the original. */
const WRITTEN = {
  mp3: ["mp3", "-c:a", "libmp3lame", "-q:a", "2"],
  ogg: ["ogg", "-c:a", "libvorbis", "-q:a", "6"],
  opus: ["opus", "-c:a", "libopus", "-b:a", "128k"],
  m4a: ["ipod", "-c:a", "aac", "-b:a", "256k"],
  flac: ["flac"],
  aiff: ["aiff"],
};
export type CompressedFormat = keyof typeof WRITTEN;

/** A sink for raw samples in `encoding`, which ffmpeg turns into `format`. */
export function openSoundSink(
  path: string,
  format: CompressedFormat,
  encoding: Encoding,
  { rate, channels }: Layout,
): Sink {
  const file = openSink(path);
  const stop = new AbortController();
  const [muxer, ...settings] = WRITTEN[format];
  const target =
    file.partPath === undefined
      ? [...(format === "m4a" ? ["-movflags", "frag_keyframe+empty_moov"] : []), "pipe:1"]
      : ["-y", `file:${resolve(file.partPath)}`];
  const raw = ["-f", `${encoding}le`, "-ar", String(Math.round(rate ?? 0)), "-ac", String(channels), "-i", "pipe:0"];
  const { child, ended } = start(
    [...raw, ...settings, ...(format === "aiff" ? ["-c:a", `pcm_${encoding}be`] : []), "-f", muxer, ...target],
    stop.signal,
  );
  const copied = (async () => {
    for await (const chunk of child.stdout) await file.write(chunk);
  })();
  // `close` reports a failure to copy. Until then it must not count as unhandled.
  copied.catch(() => stop.abort());
  const check = async (): Promise<void> => {
    await copied;
    const failure = await ended;
    if (failure)
      throw failure === INSTALL ? new TaplineError(failure, { place: path }) : new RunError(failure, { place: path });
  };

  return {
    async write(data) {
      if (await new Promise((done) => child.stdin.write(data, done))) await check();
    },
    rewriteStart() {},
    close() {
      child.stdin.end();
      return check();
    },
    commit: () => file.commit(),
    abandon() {
      stop.abort();
      file.abandon();
    },
  };
}
