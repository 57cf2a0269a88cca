import { readTable } from "tapline/io";
import { whittaker } from "tapline/smooth";
import { expect, test } from "vitest";
import { dataFile, runExample, scratch } from "../../support/command.js";
import { expectClose, rms, signal } from "../../support/signals.js";
import { minus } from "./draws.js";

const DAY = 86400;

async function throughGraph(graph, name, ...flags) {
  const { tapline, path } = scratch();
  expect(tapline(["run", graph, "-i", dataFile(name), "-o", "out.csv", ...flags]).status).toBe(0);
  return Promise.all([dataFile(name), path("out.csv")].map((file) => readTable(file)));
}

const example = (name, file) => runExample(name, [dataFile(file)]);

test("the CO2 trend crosses its gaps as it would with the missing days written out", async () => {
  const [{ channels, time }, result] = await throughGraph("daily-trend", "sensors/co2-daily.csv");
  const days = Array.from(time, (seconds) => Math.round((seconds - time[0]) / DAY));
  const everyDay = signal(days.at(-1) + 1, () => Number.NaN);
  for (const [row, day] of days.entries()) everyDay[day] = channels[0][row];
  const { smooth } = whittaker(everyDay, { lambda: 1e9 });
  expect(result.channels[0].length).toBe(18304);
  expectClose(
    result.channels[0],
    days.map((day) => smooth[day]),
    0.01,
  );
  // What is left is the seasons, of about ±3 ppm.
  expectClose([rms(minus(channels[0], result.channels[0]))], [2.2], 0.2);
});

test("the slopes of an IMU log add up to its changes", async () => {
  const [{ channels, time }, { channels: slopes }] = await throughGraph("slope", "sensors/imu-9axis.csv");
  for (const column of [6, 7, 8]) {
    const rebuilt = [channels[column][0]];
    for (let row = 1; row < time.length; row++) {
      rebuilt.push(
        rebuilt[row - 1] + ((time[row] - time[row - 1]) * (slopes[column][row] + slopes[column][row - 1])) / 2,
      );
    }
    const change = channels[column].map((value) => value - channels[column][0]);
    expect(rms(minus(rebuilt, channels[column]))).toBeLessThan(0.1 * rms(change));
  }
});

test("an ECG loses its hum at 49.95 Hz, and keeps its offset", async () => {
  const [before, after] = await throughGraph("adaptive-hum", "sensors/ecg-50hz-hum.dat", "--rate", "1000");
  const mean = ({ channels: [samples] }) => samples.reduce((total, sample) => total + sample) / samples.length;
  expectClose([mean(after)], [mean(before)], 1);
  const [, mains, downDb] = example("ecg-hum", "sensors/ecg-50hz-hum.dat").match(/at ([\d.]+) Hz[\s\S]*down by (\d+)/);
  expectClose([Number(mains)], [49.95], 0.02);
  expect(Number(downDb)).toBeGreaterThan(40);
});

test("the echo of speech is down by 25 dB in the last second of three passes", () => {
  const [, downDb] = example("cancel-echo", "audio/speech-voice.wav").match(/pass 3: .* by ([\d.]+) dB/);
  expect(Number(downDb)).toBeGreaterThan(25);
});
