import { readTable } from "tapline/io";
import { kalmanFilter } from "tapline/track";
import { expect, test } from "vitest";
import { dataFile, runExample, scratch } from "../../support/command.js";
import { peak, rms } from "../../support/signals.js";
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
  const { channels } = await run("gps-track", BUS, ["speed", "heading", "bearing"], "--by", "trip_id");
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

test("hidden bus positions are recovered best by the smoother, and next by the filter", () => {
  const [smoother, filter, held] = figuresIn(runExample("track-bus", [BUS]), "smoother|filter|last position");
  expect(smoother).toBeLessThan(0.5 * held);
  expect(filter).toBeLessThan(0.85 * held);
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
  const { state } = kalmanFilter(blind, { model: { preset: "tilt", gravity: 1 }, time });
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
