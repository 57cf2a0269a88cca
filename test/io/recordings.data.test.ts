import { readFileSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph, readTable, readWav } from "tapline/io";
import { expect, test } from "vitest";
import { dataFile, scratch } from "../support/command.js";
import { expectClose, rms } from "../support/signals.js";

const described = ["wav", "audio"].flatMap((folder) =>
  Object.entries(JSON.parse(readFileSync(dataFile(`${folder}/expected.json`), "utf8")))
    .filter(([, facts]) => facts.first)
    .map(([name, facts]) => [`${folder}/${name}`, facts]),
);

test("all the recordings are described", () => expect(described.length).toBeGreaterThanOrEqual(23));

test.each(described)("%s has its samples, and keeps them through a run", async (name, facts) => {
  const { rate, channels, encoding } = await readWav(dataFile(name));
  const framesFrom = (start, count) =>
    Array.from({ length: count }, (_, n) => channels.map((samples) => samples[start + n])).flat();
  expect([rate, channels.length, channels[0].length]).toEqual([facts.rate, facts.channels, facts.frames]);
  expectClose(framesFrom(0, facts.first.length), facts.first.flat(), 0);
  expectClose(framesFrom(facts.middleIndex, facts.middle.length), facts.middle.flat(), 0);
  expectClose([rms(channels.map(rms))], [facts.rms], 1e-9 * facts.rms);

  const { tapline, path } = scratch();
  expect(tapline(["apply", "gain", "-q", "-i", dataFile(name), "-o", "out.wav"]).stderr).toBe("");
  const again = await readWav(path("out.wav"));
  expect(again.encoding).toBe(encoding);
  for (const [channel, samples] of channels.entries()) expectClose(again.channels[channel], samples, 0);
});

test("a compressed WAV file is named", async () => {
  await expect(readWav(dataFile("wav/4bit-imaadpcm-8kHz-noBext-mono.wav"))).rejects.toThrow(/IMA ADPCM.*ffmpeg/);
});

test.each([
  ["phyphox-linear-acceleration.csv", 622, 4, 100.7, /^$/],
  ["sensorlogger-accelerometer.csv", 2377, 3, 100.3, /^$/],
  ["sensorlogger-gyroscope.csv", 2377, 3, 100.3, /^$/],
  ["imu-9axis.csv", 13514, 9, 100, /10 gaps/],
  ["gps-bus-route.csv", 1533, 3, 0.045, /steps back 7 times.*--by/],
  ["co2-daily.csv", 18304, 1, 1 / 86400, /2505 gaps/],
  ["machine-temperature.csv", 22695, 1, 1 / 300, /steps back once, by up to 3300 s, first at line 10151/],
  ["ppg-timer.csv", 15000, 1, 117, /milliseconds/],
  ["logger-semicolon-comma.csv", 100, 2, 1 / 3600, /^$/],
])("%s has its rows, signals and rate", async (name, rows, signals, rate, warning) => {
  const table = await readTable(dataFile(`sensors/${name}`));
  expect([table.channels[0].length, table.channels.length]).toEqual([rows, signals]);
  expect(table.rate / rate).toBeCloseTo(1, 1);
  const { tapline, path } = scratch();
  expect(tapline(["apply", "gain", "-q", "-i", dataFile(`sensors/${name}`), "-o", "out.csv"]).stderr).toMatch(warning);
  expect(await readTable(path("out.csv"))).toEqual(table);
});

test.each([
  ["hd650-ParametricEQ.txt", 11, { gainDb: -6.1 }],
  ["rew-generic.txt", 20, { design: { frequency: 22.6, gainDb: -9.4, q: 10.09 } }],
  ["rew-decimal-comma.txt", 20, { design: { frequency: 1275 } }],
])("%s has its filters", (name, count, node) => {
  const { nodes } = createGraph(loadGraph(dataFile(`eq/${name}`)), { rate: 48000 }).spec;
  expect(nodes).toHaveLength(count);
  expect(nodes).toContainEqual(
    expect.objectContaining(node.design ? { design: expect.objectContaining(node.design) } : node),
  );
});

test.each([
  ["faros.edf", { names: ["ECG"], rate: 500 }, 39000, -2134],
  ["track.gpx", { names: ["latitude", "longitude", "elevation"] }, 296, 45.772175035],
  ["heart-rate.xlsx", { names: ["Heart_Rate"] }, 91, 80.84210526315789],
  ["array.npy", { names: undefined }, 123, -10],
  ["table.parquet", { rate: 1 / 60 }, 8, 0],
])("%s has the rows that its own library reads", async (name, expected, rows, first) => {
  const table = await readTable(dataFile(`formats/${name}`));
  expect(table).toMatchObject(expected);
  expect([table.channels[0].length, table.channels[0][0]]).toEqual([rows, first]);
});
