import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { describe, expect, test } from "vitest";
import { scratch } from "../../support/command.js";
import { expectIdentical, rms } from "../../support/signals.js";
import { errorsOf, JOURNEYS, journey, runReadyMade } from "./journeys.js";

function track(trip, columns = {}, edit = undefined) {
  const { latitude, longitude, time } = trip;
  const { out, stats } = runReadyMade("gps-track", { latitude, longitude, ...columns }, { time, edit });
  return { out, stats, error: rms(errorsOf(trip, out)), rawError: rms(errorsOf(trip, [latitude, longitude])) };
}

describe.each(JOURNEYS)("a %s", (kind) => {
  // At long steps a fix is so much surer than any prediction that the two errors differ only by chance.
  test.each([
    [0.1, 0.8],
    [1, 0.9],
    [5, 1],
    [60, 1.002],
  ])("with a fix each %d s has at most %d of the fixes' error", (step, part) => {
    for (const noise of [1.5, 5, 15]) {
      const { error, rawError } = track(journey(kind, { step, noise, seed: 11, fixes: step < 1 ? 900 : 300 }));
      expect(error / rawError, `at a noise of ${noise} m`).toBeLessThan(part);
    }
  });

  const trip = journey(kind, { step: 1, noise: 5, seed: 12 });
  const { speed, course } = trip;

  test("is followed better with its speed and course, in any unit that is named, and better with a lag", () => {
    const { error } = track(trip);
    const withMotion = track(trip, { speed, bearing: course }).error;
    expect(withMotion).toBeLessThan(0.85 * error);
    expect(track(trip, { "Speed (km/h)": speed.map((value) => 3.6 * value), course }).error).toBeCloseTo(withMotion, 6);
    expect(track(trip, {}, { lag: 10 }).error).toBeLessThan(0.75 * error);
  });

  test("is not led astray by a column that is in another unit, stuck or unknown", () => {
    for (const columns of [
      { speed: speed.map((value) => 3.6 * value), course },
      { speed: speed.map(() => 0), course: course.map(() => 0) },
      { speed: speed.map(() => -1), course: course.map(() => -1) },
    ]) {
      const { error, rawError } = track(trip, columns);
      expect(error).toBeLessThan(rawError);
    }
  });

  test("weighs each fix by its accuracy", () => {
    const uneven = journey(kind, { step: 1, noise: (row) => (row % 10 < 7 ? 3 : 25), seed: 13 });
    expect(track(uneven, { horizontalAccuracy: uneven.accuracy }).error).toBeLessThan(0.8 * track(uneven).error);
  });
});

/** Exact fixes due north of 52°, where a degree of latitude is 111,267 m and grows by 19 m with each degree. */
function dueNorth(speed, step, fixes) {
  const time = Array.from({ length: fixes }, (_, row) => row * step);
  const latitude = time.map((seconds) => 52 + (speed * seconds) / 111267.4);
  return {
    time,
    latitude,
    longitude: time.map(() => -3),
    truth: time.map((seconds) => ({ east: 0, north: speed * seconds })),
  };
}

test.each([
  [28, 30],
  [20, 60],
  [250, 10],
])("a steady %d m/s with a fix each %d s is held from the second fix", (speed, step) => {
  const trip = dueNorth(speed, step, 20);
  const { out, stats } = track(trip);
  expect(Math.max(...errorsOf(trip, out))).toBeLessThan(30);
  for (const found of out[2].slice(1)) expect(Math.abs(found / speed - 1)).toBeLessThan(0.02);
  expect(stats.outliers).toBe(0);
});

test("rows of 0, 0 are a gap", () => {
  const trip = dueNorth(15, 1, 40);
  const lost = (mark) => {
    const blank = (values) => values.map((value, row) => (row < 2 || (row >= 20 && row < 25) ? mark : value));
    return track({ ...trip, latitude: blank(trip.latitude), longitude: blank(trip.longitude) });
  };
  const { out, stats } = lost(0);
  expectIdentical(out.flat(), lost(Number.NaN).out.flat());
  expect(Math.max(...errorsOf(trip, out).slice(2))).toBeLessThan(10);
  expect(stats).toMatchObject({ outliers: 0, restarts: 0 });
});

test("a wild fix is passed over, and a lasting jump is followed", () => {
  const trip = journey("bus", { step: 1, noise: 3, fixes: 100 });
  const latitude = trip.latitude.map((value, row) => value + (row === 30 || row >= 60 ? 0.01 : 0));
  const { out, stats } = track({ ...trip, latitude });
  expect(errorsOf(trip, out)[30]).toBeLessThan(15);
  expect(out[0][62]).toBeCloseTo(latitude[62], 6);
  expect(stats).toMatchObject({ outliers: 4, restarts: 1 });
});

test("the columns are found by their usual names, and those that only help are kept", () => {
  const table = "Time (s),Longitude (°),Latitude (°),Velocity (m/s),Direction (°)\n0,-3,52,10,90\n";
  const { stdout, stderr } = scratch({ "in.csv": table }).tapline("run gps-track -i in.csv -o -");
  const [header, row] = stdout.trim().split("\n");
  expect(header, stderr).toBe("Time (s),Longitude (°),Latitude (°),Velocity (m/s),Direction (°),speed,heading");
  expect(row.split(",").map(Number)).toEqual([0, -3, 52, 10, 90, 10, 90].map((value) => expect.closeTo(value, 0)));
});

test("an edit between learnt noise and given noise keeps the estimate", () => {
  const trip = dueNorth(15, 1, 40);
  const graph = createGraph(loadGraph("gps-track"), { rate: 1 });
  graph.process({ in: [trip.latitude, trip.longitude] });
  for (const model of [{ processNoise: 2 }, { measurementNoise: 5 }, { processNoise: "auto" }]) {
    graph.update("track", { model });
    expect(graph.process({ in: [[null], [null]] }).out[2][0]).toBeGreaterThan(12);
  }
});
