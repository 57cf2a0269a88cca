import { createGraph } from "tapline";
import { frequencyResponse, loadDesign } from "tapline/design";
import { loadGraph, writeWav } from "tapline/io";
import { expect, test } from "vitest";
import { readResponseTable } from "../../src/io/presets/response-table.js";
import { runExample, scratch } from "../support/command.js";
import { expectClose, impulse, signal, through } from "../support/signals.js";

test("design prints asked beside reached, warns, plots the limits, and saves its specification", () => {
  const bands =
    "[{from: 0, to: 290, attenuationDb: 40}, {from: 301, to: 360, rippleDb: 0.2}, {from: 402, to: 500, attenuationDb: 40}]";
  const { tapline, read, path } = scratch({
    "band.yaml": `method: remez\nbands: ${bands}`,
    "graph.yaml": "nodes: [{ type: filter, design: { file: band.json } }]",
  });
  const { status, stderr } = tapline("design --spec band.yaml --rate 1000 -o band.json --plot band.svg");
  expect(status).toBe(0);
  expect(stderr).toMatch(/asked +reached\n +gain, 0 to 290 Hz +at most -40 dB +at most -40\.\d+ dB +met/);
  expect(stderr).toMatch(/warning: the gain rises to .* where nothing was asked for/);
  for (const label of ["limit", "Pass-band gain", "Group delay", "zeros"]) expect(read("band.svg")).toContain(label);
  expect(JSON.parse(read("band.json"))).toMatchObject({ rate: 1000, spec: { method: "remez", bands: { length: 3 } } });
  expect(() => createGraph(loadGraph(path("graph.yaml")), { rate: 2000 })).toThrow(/designed for 1000 Hz/);
});

test("limits that the length cannot keep exit with 1, and write nothing", () => {
  const { tapline, files } = scratch();
  const { status, stderr } = tapline("design half-band pass=200 taps=7 attenuationDb=90 --rate 1000 -o half.json");
  expect([status, files()]).toEqual([1, []]);
  expect(stderr).toMatch(/leave taps out/);
});

test("a parallel fit takes its target and rate from a WAV file, on the command line and in a graph file", async () => {
  const { tapline, path } = scratch({
    "graph.yaml":
      "nodes: [{ type: filter, design: { method: parallel-fit, poles: 2, target: { file: ring.wav, channel: 1 } } }]",
  });
  const ring = signal(400, (frame) => 0.95 ** frame * Math.sin(0.3 * frame));
  await writeWav(path("ring.wav"), { rate: 8000, channels: [impulse(400), ring], encoding: "f64" });
  const saved = JSON.parse(tapline("design parallel-fit poles=2 target.file=ring.wav target.channel=1").stdout);
  expect(saved.rate).toBe(8000);
  expectClose(saved.sections[0].slice(4), [-1.9 * Math.cos(0.3), 0.95 ** 2], 1e-7);
  expectClose(through(createGraph(loadGraph(path("graph.yaml")), { rate: 8000 }), impulse(400)), ring, 1e-7);
});

test("a table of gains alone is fitted with minimum phase", () => {
  const gainDb = (hertz) => -10 * Math.log10(1.81 - 1.8 * Math.cos((2 * Math.PI * hertz) / 1000));
  const { tapline } = scratch({
    "gains.csv": `frequency,raw\n${Array.from({ length: 501 }, (_, hertz) => `${hertz},${gainDb(hertz)}`).join("\n")}`,
  });
  const filter = loadDesign(
    JSON.parse(tapline("design parallel-fit poles=1 target.file=gains.csv --rate 1000").stdout),
  );
  expectClose([filter.poles[0].re, filter.zeros[0].re], [0.9, 0], 1e-3);
  expectClose(frequencyResponse(filter, [10, 300]).magnitudeDb, [10, 300].map(gainDb), 0.01);
});

const tableOf = (text) => readResponseTable(new TextEncoder().encode(text));

test.each([
  ["* REW\n20.5 -3.0 90\n40 1.5 -180\n", { frequency: [20.5, 40], gainDb: [-3, 1.5], phase: [Math.PI / 2, -Math.PI] }],
  ["Hz;dB\n20,5;-3\n40;1,5\n", { frequency: [20.5, 40], gainDb: [-3, 1.5] }],
  ["frequency,gain,error,weight\n0,1,7,2\n40,0.5,7,1\n", { frequency: [0, 40], gain: [1, 0.5], weight: [2, 1] }],
  ["Left speaker,,\nPhase,SPL,Freq\n0,-3,20\n0,1,40\n,,\n", { frequency: [20, 40], gainDb: [-3, 1], phase: [0, 0] }],
  ["20, -3\n40,1.5\n", { frequency: [20, 40], gainDb: [-3, 1.5] }],
  ["20,-3\n40, 1.5\n", { frequency: [20, 40], gainDb: [-3, 1.5] }],
  ["20,5 -3,0\n40,0 1,5\n", { frequency: [20.5, 40], gainDb: [-3, 1.5] }],
])("the table %j is read", (text, expected) => expect(tableOf(text)).toEqual(expected));

test.each([
  ["frequency,gain\n20,-3\n40,0\n", /name it gainDb/],
  ["20,-3\n40,loud\n", /line 2: column 2 holds "loud"/],
  ["1\n0.5\n", /two columns/],
])("the table %j is refused", (text, message) => expect(() => tableOf(text)).toThrow(message));

test("the array example separates its two waves", { tags: "slow" }, () => {
  const stdout = runExample("separate-waves");
  expect(stdout).toMatch(/fast wave.* [5-9]\d dB after\n.*slow wave.* [5-9]\d dB after/);
});
