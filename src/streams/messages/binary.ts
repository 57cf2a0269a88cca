/** A message with samples as a binary frame: the header's length, the header as JSON, any times, and the channels. */
import { TaplineError } from "../../check/error.js";

interface Samples {
  channels: readonly ArrayLike<number | null>[];
  time?: ArrayLike<number> | undefined;
}

const LENGTH_BYTES = 4;
const BYTES = { f32: 4, f64: 8 };
const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];

export function encodeBinary(message: object, { channels, time }: Samples): Uint8Array<ArrayBuffer> {
  const encoding = channels.every((samples) => samples instanceof Float32Array) ? "f32" : "f64";
  const frames = channels[0]?.length ?? 0;
  const shape = { channels: channels.length, frames, encoding, timed: time !== undefined };
  const header = encoder.encode(JSON.stringify({ ...message, ...shape }));
  // Blanks after the header put the numbers on a multiple of eight bytes.
  let at = 8 * Math.ceil((LENGTH_BYTES + header.length) / 8);
  const bytes = new Uint8Array(at + frames * ((time ? 8 : 0) + channels.length * BYTES[encoding]));
  new DataView(bytes.buffer).setUint32(0, at - LENGTH_BYTES, true);
  bytes.fill(" ".charCodeAt(0), LENGTH_BYTES, at).set(header, LENGTH_BYTES);
  const put = (values: ArrayLike<number | null>, Kind: Float32ArrayConstructor | Float64ArrayConstructor): void => {
    if (values.length !== frames)
      throw new TaplineError(
        `a block has ${frames} and ${values.length} frames. Make its channels and times the same length.`,
      );
    const target = new Kind(bytes.buffer, at, frames);
    for (let frame = 0; frame < frames; frame++) target[frame] = values[frame] ?? Number.NaN;
    at += target.byteLength;
  };
  if (time) put(time, Float64Array);
  for (const samples of channels) put(samples, encoding === "f32" ? Float32Array : Float64Array);
  return bytes;
}

/** The message, with `channels` and any `time` as arrays of their own. */
export function decodeBinary(bytes: Uint8Array): Record<string, unknown> {
  const refuseFrame = (problem: string): never => {
    throw new TaplineError(`this binary frame ${problem}. See the protocol's page, or send JSON as text.`);
  };
  let at =
    LENGTH_BYTES + (bytes.length < LENGTH_BYTES ? 0 : new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true));
  if (at > bytes.length) refuseFrame("is shorter than its header");
  let header: Record<string, unknown>;
  try {
    header = { ...JSON.parse(decoder.decode(bytes.subarray(LENGTH_BYTES, at))) };
  } catch {
    return refuseFrame("has no JSON header");
  }
  const { channels, frames, encoding = "f64", timed, ...message } = header;
  if (!isCount(channels) || !isCount(frames) || (encoding !== "f32" && encoding !== "f64"))
    return refuseFrame("needs channels and frames above 0, and an encoding of f32 or f64");
  const size = at + frames * ((timed ? 8 : 0) + channels * BYTES[encoding]);
  if (size !== bytes.length) refuseFrame(`has ${bytes.length} bytes, but its header makes ${size}`);
  const take = (Kind: Float32ArrayConstructor | Float64ArrayConstructor): Float32Array | Float64Array => {
    const values = new Kind(frames);
    new Uint8Array(values.buffer).set(bytes.subarray(at, at + values.byteLength));
    at += values.byteLength;
    return values;
  };
  const time = timed ? take(Float64Array) : message.time;
  return {
    ...message,
    time,
    channels: Array.from({ length: channels }, () => take(encoding === "f32" ? Float32Array : Float64Array)),
  };
}

const isCount = (value: unknown): value is number => Number.isInteger(value) && Number(value) > 0;
