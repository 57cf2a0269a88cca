import { readFileSync } from "node:fs";
import { readWav } from "tapline/io";
import { expect, test } from "vitest";
import { dataFile, scratch } from "../support/command.js";
import { rms } from "../support/signals.js";

/** The amplitude at one frequency, under a Hann window. */
function amplitudeAt(samples, cycles) {
  const weighted = samples.map((sample, n) => sample * Math.sin((Math.PI * n) / samples.length) ** 2);
  const parts = [Math.cos, Math.sin].map((wave) =>
    weighted.reduce((sum, sample, n) => sum + sample * wave(2 * Math.PI * cycles * n), 0),
  );
  return (4 * Math.hypot(...parts)) / samples.length;
}
const rowsOf = (text) =>
  text
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));

test("speech keeps its level and loses its hiss", async () => {
  const { tapline, path } = scratch();
  const source = dataFile("audio/speech-voice.wav");
  expect(tapline(["run", "speech", "-i", source, "-o", "out.wav"]).status).toBe(0);
  const [before, after] = await Promise.all(
    [source, path("out.wav")].map(async (file) => (await readWav(file)).channels[0]),
  );
  expect(after.length).toBe(237568);
  expect(rms(after) / rms(before)).toBeCloseTo(1, 1);
  const hiss = (samples) => rms([8500, 9000, 9500, 10000].map((hertz) => amplitudeAt(samples, hertz / 48000)));
  expect(hiss(after)).toBeLessThan(hiss(before) / 10);
});

test("an ECG's mains hum falls by 40 dB", () => {
  const source = dataFile("sensors/ecg-50hz-hum.dat");
  const { stdout } = scratch().tapline(["run", "mains-hum", "-i", source, "--rate", "1000", "-o", "-"]);
  const [before, after] = [readFileSync(source, "utf8"), stdout].map((text) =>
    amplitudeAt(rowsOf(text).slice(1000).map(Number), 0.04995),
  );
  expect(before).toBeGreaterThan(200);
  expect(20 * Math.log10(after / before)).toBeLessThan(-40);
});

test("all nine channels of an IMU log are smoothed, and its time is untouched", () => {
  const source = dataFile("sensors/imu-9axis.csv");
  const { stdout } = scratch().tapline(["run", "sensor-lowpass", "-i", source, "-o", "-"]);
  const [before, after] = [readFileSync(source, "utf8"), stdout].map(rowsOf);
  expect(after[0]).toEqual(before[0]);
  expect(after.map(([time]) => time)).toEqual(before.map(([time]) => time));
  const roughness = (rows, column) =>
    rms(rows.slice(3).map((row, n) => row[column] - 2 * rows[n + 2][column] + Number(rows[n + 1][column])));
  for (let column = 1; column <= 9; column++)
    expect(roughness(after, column)).toBeLessThan(roughness(before, column) / 3);
});
