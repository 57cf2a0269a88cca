import { readTable } from "tapline/io";
import { kalmanFilter } from "tapline/track";
import { describe, expect, test } from "vitest";
import { dataFile, runExample, scratch } from "../../support/command.js";
import { peak, rms } from "../../support/signals.js";
import { inclinationError, readTrials, totalError } from "./broad.js";
import { figuresIn } from "./support.js";

const [BUS, IMU, MACHINE] = ["gps-bus-route", "imu-9axis", "machine-temperature"].map((name) =>
  dataFile(`sensors/${name}.csv`),
);

async function run(graph, input, columns, ...flags) {
  const { tapline, path, read } = scratch();
  const { status, stderr } = tapline(["run", graph, "-i", input, "-o", "out.csv", "--stats", "stats.json", ...flags]);
  expect(status, stderr).toBe(0);
  expect(stderr).not.toContain("evenly spaced");
  const { channels } = await readTable(path("out.csv"), { columns });
  return { channels, stats: Object.values(JSON.parse(read("stats.json")).nodes)[0] };
}

test("each bus trip is tracked, with the headings that the buses reported", async () => {
  const { channels } = await run(
    "gps-track",
    BUS,
    ["speed", "heading", "bearing"],
    "--by",
    "trip_id",
    "--columns",
    "latitude,longitude",
  );
  const [speed, heading, bearing] = channels;
  expect(speed).toHaveLength(1533);
  expect(peak(speed)).toBeLessThan(25);
  const misses = heading
    .map((degrees, row) => Math.abs(((degrees - bearing[row] + 540) % 360) - 180))
    .filter((miss, row) => speed[row] > 3 && Number.isFinite(miss));
  expect(misses.length).toBeGreaterThan(400);
  expect(misses.sort()[misses.length >> 1]).toBeLessThan(15);
});

test("without --by, the row where the second trip starts is named", () => {
  const { status, stderr } = scratch().tapline(["run", "gps-track", "-i", BUS, "-o", "out.csv"]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("row 137: time runs backwards")]);
});

test("hidden bus positions are recovered best by the smoother, and by gps-track as well as by a fitted filter", () => {
  const names = "smoother|filter|--smooth|gps-track|last position";
  const [smoother, filter, readySmoother, readyFilter, held] = figuresIn(runExample("track-bus", [BUS]), names);
  expect(smoother).toBeLessThan(0.5 * held);
  expect(filter).toBeLessThan(0.85 * held);
  expect(readySmoother).toBeLessThanOrEqual(smoother);
  expect(readyFilter).toBeLessThanOrEqual(filter);
});

describe("over BROAD's trials", () => {
  const trials = readTrials(dataFile("imu"));
  const mean = (errorOf) => trials.reduce((total, trial) => total + errorOf(trial), 0) / trials.length;

  test.each([{}, { model: { gyroscopeDelay: 0, gravity: 9.81 } }])("both errors are below VQF's, with %j", (edit) => {
    expect(mean((trial) => inclinationError(trial, edit))).toBeLessThan(mean(({ vqf }) => vqf.inclination));
    expect(mean((trial) => totalError(trial, edit))).toBeLessThan(mean(({ vqf }) => vqf.total));
  });

  test("a lag of three seconds lowers the inclination error", () => {
    expect(mean((trial) => inclinationError(trial, { lag: 850 }))).toBeLessThan(0.9 * mean(inclinationError));
  });
});

test("the nine-axis recording's heading is the compass's when it has come to rest", async () => {
  const { channels, time } = await readTable(IMU);
  const {
    channels: [yaw],
    stats,
  } = await run("imu-orientation", IMU, ["yaw"]);
  // It lies level from 125 s, so the field's bearing in its own frame gives the yaw.
  const [x, y] = [6, 7].map((channel) =>
    channels[channel].reduce((total, value, row) => total + (time[row] > 125 ? value : 0), 0),
  );
  expect(Math.abs(yaw.at(-1) - (Math.atan2(x, y) * 180) / Math.PI)).toBeLessThan(5);
  expect(stats).toMatchObject({ wrongUnit: 0, gravity: 1 });
});

test("tilt agrees with the accelerometer at rest, and outlasts its absence through a turn", async () => {
  const { channels, time } = await readTable(IMU);
  const [, , , x, y, z] = channels;
  const [, pitch] = (await run("imu-tilt", IMU, ["roll", "pitch"])).channels;
  const raw = x.map((_, row) => (180 / Math.PI) * Math.atan2(-x[row], Math.hypot(y[row], z[row])));
  expect(rms(pitch.map((angle, row) => angle - raw[row]).filter((_, row) => time[row] > 120))).toBeLessThan(0.3);

  const blind = channels
    .slice(0, 6)
    .map((samples, channel) => samples.map((value, row) => (channel >= 3 && time[row] > 28 ? Number.NaN : value)));
  const { state } = kalmanFilter(blind, { model: { preset: "tilt", motion: "handheld" }, time });
  const row = time.findIndex((seconds) => seconds > 33.9);
  expect(raw[row]).toBeGreaterThan(55);
  expect(Math.abs(state.pitch[row] - raw[row])).toBeLessThan(2);
});

test("the machine's temperature is followed across its clock change", async () => {
  const { channels, stats } = await run("sensor-follow", MACHINE, ["value"]);
  const [readings] = (await readTable(MACHINE)).channels;
  expect(stats).toMatchObject({ backwards: 1, noiseSettings: "fit" });
  expect(rms(channels[0].map((level, row) => level - readings[row]))).toBeLessThan(0.5);
  expect(runExample("track-temperature", [MACHINE])).toContain("row 10150: backwards");
});
