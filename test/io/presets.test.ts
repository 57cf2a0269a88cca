import fc from "fast-check";
import { createGraph } from "tapline";
import { loadGraph, writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { readApo } from "../../src/io/presets/apo.js";
import { scratch } from "../support/command.js";
import { expectClose, fixture } from "../support/signals.js";

const expected = fixture("presets");

function expectResponse(spec, [real, imaginary]) {
  const { magnitudeDb, phase } = createGraph(spec, { rate: 48000 }).response(expected.frequencies);
  const part = (wave) => magnitudeDb.map((decibels, index) => 10 ** (decibels / 20) * wave(phase[index]));
  expectClose([...part(Math.cos), ...part(Math.sin)], [...real, ...imaginary], 1e-8);
}

const camillaFile = (filter) => {
  const [, type, parameters] = /^(\w+) (.*)$/.exec(filter);
  return `devices: {samplerate: 48000}\nfilters: {f: {type: ${type}, parameters: ${parameters}}}\npipeline: [{type: Filter, channels: [0], names: [f]}]`;
};
const cameOut = ({ stdout }) =>
  stdout
    .trim()
    .split("\n")
    .map((line) => line.split(",").map(Number));

test.each(Object.entries(expected.apo))("Equalizer APO: %s", (line, response) => {
  const { path } = scratch({ "eq.txt": `Filter 1: ON ${line}\r\nFilter 2: OFF PK Fc 1 Hz\r\n` });
  expectResponse(loadGraph(path("eq.txt")), response);
  expectResponse({ nodes: [{ type: "filter", design: { file: path("eq.txt") } }] }, response);
});

test.each(Object.entries(expected.camilla))("CamillaDSP: %s", (filter, response) => {
  expectResponse(loadGraph(scratch({ "c.yml": camillaFile(filter) }).path("c.yml")), response);
});

test.each([
  ["Biquad {type: LowshelfFO, freq: 900, gain: 6}", [6, 3, 0]],
  ["Biquad {type: HighshelfFO, freq: 900, gain: 6}", [0, 3, 6]],
  ["Biquad {type: AllpassFO, freq: 900}", [0, 0, 0]],
  ["Biquad {type: LinkwitzTransform, freq_act: 20, q_act: 1, freq_target: 2, q_target: 0.7}", [40, 0, 0]],
])("CamillaDSP: %s has its gains at 0 Hz, the corner and the top", (filter, gains) => {
  const graph = createGraph(loadGraph(scratch({ "c.yml": camillaFile(filter) }).path("c.yml")));
  expectClose(graph.response([0, 900, 24000]).magnitudeDb, gains, 0.01);
});

test("preamps, channels, includes and delays count, and each skipped line is reported", () => {
  const { tapline } = scratch({
    "eq.txt":
      "Device: all\nPreamp: 20 dB\nChannel: R\nInclude: more.txt\nChannel: 1 C\nDelay: 1 samples\nFilter: ON XY Fc 1 Hz\n",
    "more.txt": "Preamp: 20 dB\n",
  });
  const result = tapline("run eq.txt -i - -o - -q", { input: "1,2\n3,4\n" });
  expectClose(cameOut(result).flat(), [0, 200, 10, 400], 1e-12);
  expect(result.stderr).toMatch(/eq.txt:1: skipped "Device: all"/);
  expect(result.stderr).toMatch(/eq.txt:7: skipped .* "XY"/);
  expect(result.stderr).toMatch(/channel 2, counting from 0/);
});

test("a CamillaDSP pipeline keeps its order, mixers and channels", () => {
  const { tapline } = scratch({
    "taps.txt": "2\n1\n",
    "c.yml": `filters: {room: {type: Conv, parameters: {type: Raw, filename: taps.txt}}, loud: {type: Loudness}}
mixers: {swap: {channels: {in: 2, out: 2}, mapping: [{dest: 0, sources: [{channel: 1}]}, {dest: 1, sources: [{channel: 0, inverted: true}]}]}}
pipeline: [{type: Mixer, name: swap}, {type: Filter, channel: 1, names: [room, loud]}, {type: Mixer, name: swap, bypassed: true}]`,
  });
  const result = tapline("run c.yml -i - -o - -q", { input: "1,2\n3,4\n" });
  expect(cameOut(result)).toEqual([
    [2, -2],
    [4, -7],
  ]);
  expect(result.stderr).toMatch(/c.yml:1: skipped "loud"/);
});

test("an impulse response loads from WAV or text", async () => {
  const { tapline, path } = scratch({ "ir.csv": "time,h\n0,0.5\n1,0.25\n" });
  await writeWav(path("ir.wav"), {
    rate: 8,
    channels: [
      [0, 0],
      [0.5, 0.25],
    ],
  });
  const run = (design, rate = 8) => tapline(`apply filter ${design} --rate ${rate} -i - -o - -q`, { input: "4\n0\n" });
  expect([run("file=ir.csv").stdout, run("file=ir.wav channel=1").stdout]).toEqual(["2\n1\n", "2\n1\n"]);
  expect(run("file=ir.wav").stderr).toMatch(/2 channels. Choose one/);
  expect(run("file=ir.wav channel=1", 9).stderr).toMatch(/designed for 8 Hz/);
});

test.each([
  ["Preamp: 1 dB\nFilter: ON PK Fc 30000 Hz Gain 1 dB Q 1", /p.txt:2: .*30000 Hz is at or above half/],
  ["Filter: ON PK Fc 300 Hz Q 1", /p.txt:1: .*Gain -3 dB/],
  ["Include: p.txt", /over 64 includes/],
  ["Preamp: loud", /no filter that Tapline can run/],
  ["filters: {}\npipeline: [{type: Filter, names: [gone]}]", /p.txt:2: .*"gone" is not defined/],
  [`nodes: ${"[".repeat(5000)}`, /nests deeper/],
  [
    `a: &a [1,1,1,1,1,1,1,1]\n${[..."bcdefgh"].map((key, at) => `${key}: &${key} [${`*${"abcdefg"[at]},`.repeat(9)}]`).join("\n")}`,
    /aliases/,
  ],
])("a bad preset or graph is refused: %#", (text, message) => {
  const { status, stderr } = scratch({ "p.txt": text }).tapline("check p.txt --rate 48000");
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test("a mutated preset gives nodes or a clear error", { tags: "slow" }, () => {
  const seed = Object.keys(expected.apo)
    .map((line) => `Filter: ON ${line}`)
    .join("\nChannel: L\n");
  const files = { placeOf: String, warn() {} };
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(seed.length), fc.nat(8), fc.string({ maxLength: 3 }))), (edits) => {
      const text = edits.reduce((old, [at, cut, put]) => old.slice(0, at) + put + old.slice(at + cut), seed);
      try {
        const nodes = readApo(text, files).nodes.map(({ node: { id: _, ...node } }) => node);
        expect(createGraph({ nodes }, { rate: 48000 }).process({ in: [1] }).out[0][0]).not.toBeNaN();
      } catch (error) {
        expect(error.name, error.stack).toBe("TaplineError");
      }
    }),
    { seed: 3, numRuns: 200 },
  );
});
