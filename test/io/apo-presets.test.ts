import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph, writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { scratch } from "../support/command.js";
import { expectClose, fixture } from "../support/signals.js";

const rate = 48000;
const lines = (text) => text.replaceAll(" / ", "\n");
/** Through JSON, as a graph goes to a thread or a file. */
const load = (text, others = {}) =>
  JSON.parse(JSON.stringify(loadGraph(scratch({ "p.txt": lines(text), ...others }).path("p.txt"))));
/** One frame, in which channel k holds k + 1. */
const frameThrough = (spec, channels, options) =>
  createGraph(spec, { rate, channels, ...options })
    .process({ in: Array.from({ length: channels }, (_, channel) => [channel + 1]) })
    .out.map(([sample]) => Number(sample.toFixed(9)));
const impulses = (channels, frames) => Array.from({ length: channels }, () => [1, ...Array(frames - 1).fill(0)]);
const peaksOf = (graph, channels) =>
  graph.process({ in: impulses(channels, 500) }).out.map((samples) => samples.indexOf(Math.max(...samples)));
const SYMMETRIC = Array.from({ length: 201 }, (_, tap) => 1 / (1 + Math.abs(tap - 100)));
const TEN = "Preamp: 20 dB";

test.each([
  "Channel: L / Convolution: h.txt / Channel: R / Delay: 100 samples",
  "Convolution: stereo.txt",
  "filters: {h: {type: Conv, parameters: {type: Raw, filename: h.txt}}, d: {type: Delay, parameters: {delay: 100, unit: samples}}} / " +
    "pipeline: [{type: Filter, channels: [0], names: [h]}, {type: Filter, channels: [1], names: [d]}]",
])("a linear-phase filter delays only its own channel: %s", (text) => {
  const files = { "h.txt": SYMMETRIC.join("\n"), "stereo.txt": SYMMETRIC.map((tap) => `${tap},${tap}`).join("\n") };
  const graph = createGraph(load(text, files), { rate, channels: 2 });
  expect([graph.latency, peaksOf(graph, 2)]).toEqual([0, [100, 100]]);
});

test.each([
  [`Channel: SL SR / ${TEN}`, [1, 2, 3, 4, 50, 60]],
  [`Channel: RL SUB / ${TEN}`, [1, 2, 3, 40, 50, 6]],
  [`Channel: RL SR / ${TEN}`, [1, 2, 30, 40]],
  [`Channel: SL / ${TEN}`, [1, 2, 3, 4, 5, 6, 70, 8]],
  [`Channel: C / ${TEN}`, [1, 2, 3, 4]],
  [`Channel: C / ${TEN}`, [10]],
  [`Channel: RC 2 / ${TEN} / Channel: all / Preamp: -20`, [0.1, 2]],
  ["Convolution: two.txt", [10, 200, 30, 400]],
  ["Channel: R L / Convolution: two.txt", [10, 200]],
  ["Channel: SR C R / Convolution: two.txt", [1, 20, 300, 4, 5, 60]],
  ["Channel: R / Convolution: two.txt", [1, 20]],
  [`Channel: L / Include: all.txt / ${TEN}`, [100, 20]],
  ["Channel: R / Include: convolve.txt", [1, 20]],
  [`Include: comments.txt / ${TEN} / Include: delay.txt`, [10, 0]],
  ["Copy: L=R R=L", [2, 1]],
  ["Channel: L / Copy: R=0.5*L+-1*R+20dB*3 3=0", [1, 28.5, 0]],
  [`Copy: M=L+R S=L+-1*R / Channel: S / ${TEN} / Copy: L=M+S R=M+-1*S`, [-7, 13]],
  [`Copy: C=L / ${TEN} / Copy: R=C`, [10, 1]],
  [`Copy: C=L / ${TEN} / Copy: R=C`, [10, 10, 10, 4 * 10, 50, 60]],
  [`Copy: V=L / Channel: all / ${TEN} / Copy: R=3`, [10, 10]],
  ["Copy: L=L+SL", [1, 2]],
  ["If: inputChannelCount > 2 / Copy: L=R / EndIf:", [1, 2]],
  [`Copy: V=R / If: outputChannelCount == 2 / Channel: V / Else: / Channel: L / EndIf: / ${TEN} / Copy: R=V`, [1, 20]],
  ["Eval: level = 10; level = 2 * level / Preamp: `level` dB", [10]],
  [`If: deviceName == "Speakers" / Include: gone.txt / Else: / ${TEN} / EndIf:`, [10]],
  [`Filter: ON PK Fc 100 Hz Gain 3 dB Q 0 / Delay: soon / ${TEN}`, [10]],
])("%s gives %j", (text, expected) => {
  const spec = load(text, {
    "two.txt": "10,100\n0.5,0.25\n",
    "all.txt": lines(`Channel: all / ${TEN}`),
    "convolve.txt": "Convolution: two.txt",
    "comments.txt": "# Nothing yet\n",
    "delay.txt": lines("Channel: R / Delay: 1 ms"),
  });
  expect(frameThrough(spec, expected.length)).toEqual(expected);
});

const BY_RATE = `If: sampleRate == 48000 / ${TEN} / ElseIf: sampleRate >= 48000 / If: not (sampleRate < 1e5) / Preamp: 60 / EndIf: / Preamp: 40 / Else: / Preamp: -20 / EndIf:`;

test("one branch runs, as a graph and as a design", () => {
  const { path, tapline } = scratch({ "p.txt": lines(BY_RATE) });
  for (const spec of [loadGraph(path("p.txt")), { nodes: [{ type: "filter", design: { file: path("p.txt") } }] }]) {
    const gains = [44100, 48000, 96000, 192000].flatMap((each) => frameThrough(spec, 1, { rate: each }));
    expect(gains).toEqual([0.1, 10, 100, 100000]);
  }
  expect(JSON.parse(tapline("design --spec p.txt --rate 96000 --format json").stdout).sections[0][0]).toBeCloseTo(
    100,
    9,
  );
  expect(tapline("run p.txt -i - -o - -q --rate 48000", { input: "1\n" }).stdout).toBe("10\n");
});

test("each rate gets its own impulse response, and a file is needed only at its rate", async () => {
  const { path } = scratch({
    "named.txt": "Convolution: `sampleRate`.wav",
    "both.txt": lines("Convolution: 44100.wav / Convolution: 48000.wav"),
  });
  await writeWav(path("44100.wav"), { rate: 44100, channels: [[0.5, 0]] });
  await writeWav(path("48000.wav"), { rate, channels: [[0.25, 0]] });
  for (const file of ["named.txt", "both.txt"].map(path)) {
    for (const spec of [loadGraph(file), { nodes: [{ type: "filter", design: { file } }] }])
      expect([44100, rate].flatMap((each) => frameThrough(spec, 1, { rate: each }))).toEqual([0.5, 0.25]);
  }
  expect(createGraph(loadGraph(path("both.txt")), { rate }).warnings).toEqual([
    expect.stringMatching(/skipped.*44100 Hz/),
  ]);
  expect(() => frameThrough(loadGraph(path("named.txt")), 1, { rate: 96000 })).toThrow(
    /named.txt:1: .*96000.wav: there is no such file/,
  );
  expect(() => frameThrough(loadGraph(path("named.txt")), 1, { rate: 100 })).toThrow(/usual audio rates/);
});

test.each([
  ["Filter L1: ON LP Fc 1e3 Hz Q 0", "Filter: ON LP Fc 1000 Hz Q 0.7071067811865476"],
  ["Filter: ON NO Fc 1.5E2 Hz Q 0", "Filter: ON NO Fc 150 Hz Q 30"],
  ["Filter: ON LS Fc 100 Hz Gain 6 dB Q 0", "Filter: ON LSC 10.8 dB Fc 100 Hz Gain 6 dB"],
])("%s is %s", (...texts) => {
  const [given, plain] = texts.map((text) => createGraph(load(text), { rate }).response([50, 140, 1000]).magnitudeDb);
  expectClose(given, plain, 1e-9);
});

test("GraphicEQ gives the minimum-phase taps, as a graph and as a design", () => {
  const { points, taps } = fixture("presets").graphic;
  const { path } = scratch({
    "p.txt": `Preamp: 20\nGraphicEQ: ${points.map((point) => point.join(" ").replace(".", ",")).join("; ")}`,
  });
  for (const spec of [loadGraph(path("p.txt")), { nodes: [{ type: "filter", design: { file: path("p.txt") } }] }]) {
    const graph = createGraph(spec, { rate });
    expectClose(
      graph.process({ in: impulses(1, taps.length) }).out[0],
      taps.map((tap) => 10 * tap),
      1e-9,
    );
    expectClose(graph.response([1000, 2000, 20000]).magnitudeDb, [17.5, 19.75, 14], 0.02);
  }
});

test("a preset's nodes keep their ids, take edits, and still fit another stream afterwards", () => {
  const graph = createGraph(load(`Channel: SL / ${TEN}`), { rate, channels: 2 });
  expect(graph.warnings).toEqual([expect.stringMatching(/it is for SL.*2 channels: L R/)]);
  graph.update("preamp", { gainDb: 40 });
  expect(frameThrough(graph.spec, 4)).toEqual([1, 2, 300, 4]);
  graph.update("preamp", { only: [0] });
  expect(frameThrough(graph.spec, 4)).toEqual([100, 2, 3, 4]);
});

test("what cannot run is reported with its line", () => {
  const text = `${TEN} / Copy: L=0.5 / If: process.exit(1) / EndIf: / EndIf: / VSTPlugin: Library x.dll / If: 1`;
  const { status, stderr } = scratch({ "p.txt": lines(text) }).tapline("check p.txt");
  expect(status).toBe(0);
  for (const report of [/:2: .*constant/, /:3: .*taken as false/, /:5: .*no If/, /:6: .*not supported/, /no EndIf/])
    expect(stderr).toMatch(report);
});

test("a snapshot and a checkpoint that the first release made of a preset still open", () => {
  const frozen = JSON.parse(readFileSync(new URL("../frozen/preset-v1.json", import.meta.url), "utf8"));
  const graph = createGraph(load(frozen.preset), { rate, channels: 2 });
  graph.restore(frozen.snapshot);
  expect(graph.process({ in: frozen.input }).out.map((samples) => [...samples])).toEqual(frozen.output);

  const { tapline, path } = scratch({ "p.txt": frozen.preset });
  mkdirSync(path("state"));
  for (const [name, text] of Object.entries(frozen.state)) writeFileSync(path(`state/${name}`), text);
  const { stdout, stderr } = tapline(frozen.command, { input: frozen.rows });
  expect(stdout, stderr).toBe(frozen.resumed);
});
