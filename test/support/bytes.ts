import { ByteReader } from "../../src/io/bytes.js";

/** A reader of `bytes` in chunks whose sizes cycle through `sizes`. */
export function readerOf(bytes, sizes = [2 ** 16]) {
  async function* chunks() {
    for (let at = 0, turn = 0; at < bytes.length; at += sizes[turn++ % sizes.length])
      yield new Uint8Array(bytes.subarray(at, at + sizes[turn % sizes.length]));
  }
  return new ByteReader(chunks());
}

/** All of a recording as plain lists. */
export async function contentsOf(recording) {
  const channels = Array.from({ length: recording.channels }, () => []);
  const time = [];
  for await (const block of recording.blocks(7)) {
    for (const [channel, samples] of block.channels.entries()) channels[channel].push(...samples);
    time.push(...(block.time ?? []));
  }
  return { channels, time, rate: recording.rate, names: recording.names };
}
