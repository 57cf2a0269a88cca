import fc from "fast-check";
import { expect, test } from "vitest";
import { ENCODINGS } from "../../src/io/wav/encodings.js";
import { openWav } from "../../src/io/wav/read.js";
import { WavWriter } from "../../src/io/wav/write.js";
import { contentsOf, readerOf } from "../support/bytes.js";
import { rms } from "../support/signals.js";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const riff = (size) => `52494646 ${size} 57415645`;
const FORMAT = "666d7420 10000000 01000100 401f0000 803e0000 02001000";
const data = (size) => `64617461 ${size} 00400080 0100`;

async function read(bytes, sizes) {
  const warnings = [];
  const recording = await openWav(readerOf(bytes, sizes), (message) => warnings.push(message));
  return { ...(await contentsOf(recording)), speakers: recording.speakers, warnings };
}

function write(channels, options) {
  const writer = new WavWriter({ rate: 8000, channels: channels.length }, options, () => {});
  const body = [writer.encode({ channels: channels.map((samples) => Float64Array.from(samples)) }), writer.finish()];
  return Buffer.concat([writer.finalHeader(), ...body]);
}

test.each([
  ["an odd chunk", `${riff("36000000")} ${FORMAT} 6e6f7465 03000000 61626300 ${data("06000000")}`, 0],
  ["an odd chunk with no pad", `${riff("35000000")} ${FORMAT} 6e6f7465 03000000 616263 ${data("06000000")}`, 0],
  ["4 GiB for its sizes", `${riff("ffffffff")} ${FORMAT} ${data("ffffffff")}`, 0],
  ["2 GiB for its sizes", `${riff("00000080")} ${FORMAT} ${data("00000080")}`, 0],
  ["its format last", `${riff("2a000000")} ${data("06000000")} ${FORMAT}`, 0],
  ["a chunk after its samples", `${riff("36000000")} ${FORMAT} ${data("06000000")} 4c495354 04000000 494e464f`, 0],
  ["a size of zero", `${riff("24000000")} ${FORMAT} ${data("00000000")}`, 1],
  ["too small a size", `${riff("26000000")} ${FORMAT} ${data("02000000")}`, 1],
  ["its end cut off", `${riff("24100000")} ${FORMAT} ${data("00100000")} 7f`, 1],
])("a WAV file with %s gives its samples", async (_, text, warningCount) => {
  const { rate, channels, warnings } = await read(hex(text), [5]);
  expect([rate, channels, warnings.length]).toEqual([8000, [[0.5, -1, 1 / 32768]], warningCount]);
});

test("every encoding reads back to within its step, however the bytes arrive", async () => {
  const step = {
    u8: 2 ** -7,
    s16: 2 ** -15,
    s24: 2 ** -23,
    s32: 2 ** -31,
    f32: 2 ** -24,
    f64: 0,
    alaw: 2 ** -5,
    mulaw: 2 ** -5,
  };
  const samples = fc.array(fc.double({ min: -0.98, max: 0.98, noNaN: true }), { maxLength: 40 });
  const sizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...ENCODINGS),
      fc.integer({ min: 1, max: 5 }),
      samples,
      sizes,
      async (encoding, count, values, cuts) => {
        const given = Array.from({ length: count }, (_, channel) => values.map((value) => value / (1 + channel)));
        const { channels, warnings } = await read(write(given, { encoding }), cuts);
        expect([channels.map(({ length }) => length), warnings]).toEqual([given.map(({ length }) => length), []]);
        const errors = channels.flat().map((sample, index) => Math.abs(sample - given.flat()[index]));
        expect(Math.max(0, ...errors)).toBeLessThanOrEqual(step[encoding] / 2);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test("the loudspeaker layout is kept", async () => {
  expect((await read(write([[0], [0], [0]], { encoding: "s24", speakers: 0x103 }))).speakers).toBe(0x103);
});

test("dither keeps a signal that is below one step, for half a step of noise", async () => {
  const steps = (
    await read(write([new Array(20000).fill(0.3 / 32768)], { encoding: "s16", dither: true }))
  ).channels[0].map((sample) => sample * 32768);
  expect(steps.reduce((total, value) => total + value) / steps.length).toBeCloseTo(0.3, 1);
  expect(rms(steps.map((value) => value - 0.3))).toBeCloseTo(0.5, 1);
});

test("past 4 GiB the header becomes RF64 and stays as long", async () => {
  const writer = new WavWriter({ rate: 8000, channels: 2 }, { encoding: "s16" }, () => {});
  const header = Buffer.from(writer.finalHeader(5 * 2 ** 30));
  expect([header.toString("latin1", 0, 4), header.toString("latin1", 12, 16), header.length]).toEqual([
    "RF64",
    "ds64",
    writer.start().length,
  ]);
  expect([20, 28, 36].map((at) => Number(header.readBigUInt64LE(at)))).toEqual([
    5 * 2 ** 30 + 72,
    5 * 2 ** 30,
    5 * 2 ** 28,
  ]);
  expect((await openWav(readerOf(header), () => {})).claimedFrames).toBe(5 * 2 ** 28);
});

test("a mutated WAV file gives a result or a clear error", { tags: "slow" }, async () => {
  const seeds = ["s24", "f32"].map((encoding) =>
    write(
      [
        [0.1, 0.2],
        [0, 0],
        [1, 1],
      ],
      { encoding },
    ),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...seeds),
      fc.array(fc.tuple(fc.nat(), fc.nat(255))),
      fc.nat(30),
      async (seed, edits, cut) => {
        const bytes = Buffer.from(seed.subarray(0, seed.length - cut));
        for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
        const outcome = await read(bytes).catch((error) => error);
        if (outcome instanceof Error) expect(outcome.name, outcome.stack).toBe("TaplineError");
        else expect(outcome.channels.flat().length).toBeLessThan(bytes.length);
      },
    ),
    { seed: 2, numRuns: 3000 },
  );
});
