/** WAV files small enough to hold in memory. */
import * as z from "zod";
import { refuse, relocate } from "../../check/error.js";
import { parse } from "../../check/parse.js";
import { rateSchema } from "../../design/method.js";
import { joinBytes } from "../../io/bytes.js";
import type { Notify } from "../../io/recording.js";
import { ENCODINGS, type Encoding } from "../../io/wav/encodings.js";
import { openWav } from "../../io/wav/read.js";
import { WavWriter } from "../../io/wav/write.js";
import { concatenate } from "../../kernel/runner.js";
import { times } from "../../math/scalar.js";
import { openBytes } from "./formats.js";
import { writeWhole } from "./sink.js";
import { fileError } from "./system.js";

export interface Audio {
  /** Hertz. */
  rate: number;
  /** Full scale is 1. */
  channels: Float64Array[];
  encoding: Encoding;
}

const warn: Notify = (message) => process.emitWarning(message, "TaplineWarning");

export async function readWav(path: string): Promise<Audio> {
  const bytes = openBytes(path);
  try {
    const { rate, encoding, channels, blocks } = await openWav(bytes, warn);
    const pieces: Float64Array[][] = [];
    for await (const block of blocks(4096)) pieces.push(block.channels.map((samples) => samples.slice()));
    return {
      rate,
      encoding,
      channels: times(channels, (channel) => concatenate(pieces.map((piece) => piece[channel]))),
    };
  } catch (error) {
    throw fileError(relocate(error, [], path), path);
  } finally {
    await bytes.close();
  }
}

const audioSchema = z.strictObject({
  rate: rateSchema,
  channels: z.array(z.custom<ArrayLike<number>>((value) => Array.isArray(value) || ArrayBuffer.isView(value))).min(1),
  encoding: z.enum(ENCODINGS).default("f32"),
});

export async function writeWav(path: string, audio: z.input<typeof audioSchema>): Promise<void> {
  const { rate, channels, encoding } = parse(audioSchema, audio);
  const lengths = channels.map(({ length }) => length);
  if (new Set(lengths).size > 1)
    refuse("channels", `they have ${lengths.join(" and ")} frames. Make them all the same length.`);
  const writer = new WavWriter({ rate, channels: channels.length }, encoding, warn);
  const data = [writer.encode({ channels: channels.map((samples) => Float64Array.from(samples)) }), writer.finish()];
  await writeWhole(path, joinBytes([writer.finalHeader(), ...data]));
}
