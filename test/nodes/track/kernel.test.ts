/** The WebAssembly kernels against the plain filter, which `kalmanFilter` and `kalmanSmooth` run. */
import { createGraph } from "tapline";
import { kalmanFilter, kalmanSmooth } from "tapline/track";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Tracker } from "../../../nodes/track/tracker.js";
import { UdForm } from "../../../src/algorithms/kalman/forms/ud.js";
import { expectClose, expectIdentical, noise, signal } from "../../support/signals.js";
import { expectRelative, rowOf, stream, trackingGraph } from "./support.js";

const ROWS = 300;
/** Jittered, with a stamp that repeats and a long gap. */
const time = noise(ROWS, 5).map((jitter, row) => (row + jitter / 3) / 10 + (row > 200 ? 30 : 0));
time[100] = time[99];

/** Clean at first, so that the axes share their factors. Then come spikes, gaps, an empty row and a jump. */
const readingsOf = (axes) =>
  Array.from({ length: axes }, (_, axis) =>
    noise(ROWS, axis + 1).map((z, row) => {
      if (row === 150 || (row > 60 && z > 0.96)) return axis % 2 ? Infinity : Number.NaN;
      return z + (row % 37 === 30 && axis === 0 ? 40 : 0) + (row > 250 ? 100 : 0);
    }),
  );

function expectPlainBits(params, given, options) {
  const plain = kalmanFilter(given, { ...params, ...options });
  const step = vi.spyOn(Tracker.prototype, "step");
  const compiled = stream(params, { in: given }, options);
  for (const port of ["state", "variance", "innovation", "nis"]) {
    const expected = port === "nis" ? [plain.nis] : Object.values(plain[port]);
    expectIdentical(
      compiled[port].flat(),
      expected.flatMap((samples) => [...samples]),
    );
  }
  expect(compiled.stats).toMatchObject(plain.stats);
  return { plainRows: step.mock.calls.length, ...compiled };
}

afterEach(() => vi.restoreAllMocks());

const MODELS = [
  [{ preset: "level" }, 4],
  [{ preset: "constant-velocity" }, 9],
  [{ preset: "constant-velocity", period: 1.5 }, 3],
  [{ preset: "constant-velocity", persistence: 0.7 }, 5],
  [{ preset: "constant-velocity", processNoise: 0 }, 1],
  [{ preset: "constant-acceleration", processNoise: 0.1 }, 3],
  [{ preset: "constant-acceleration", persistence: 2 }, 2],
  [{ A: [-1, -1, -2, -1], Qc: 1, H: 1, R: [1, 1, 1, 1] }, 4],
];

describe.each(MODELS)("%j on %i axes", (model, axes) => {
  const params = { model, gate: 6, restartAfter: 3 };

  test("has the plain filter's bits, and needs it only to start and at a jump", () => {
    const { plainRows, stats } = expectPlainBits(params, readingsOf(axes), { time });
    expect(stats.outliers > 0).toBe(!model.period);
    expect(plainRows).toBeLessThanOrEqual(4 * (1 + stats.restarts));
  });

  test("with a lag gives what the plain smoother makes of the rows so far", () => {
    const given = readingsOf(axes);
    const lagged = stream({ ...params, lag: 6 }, { in: given }, { time });
    for (const row of [3, 40, 66, 97, 100, 147, 199, 248, 280, ROWS - 2]) {
      const soFar = (values) => values.subarray(0, row + 7);
      const whole = kalmanSmooth(given.map(soFar), { ...params, time: soFar(time) });
      expectClose(rowOf(lagged.state, row), rowOf(whole.state, row), 1e-7);
      expectRelative(rowOf(lagged.variance, row), rowOf(whole.variance, row), 1e-7);
      expectClose(rowOf(lagged.innovation, row), rowOf(whole.innovation, row), 0);
      expect(lagged.nis[0][row]).toBe(whole.nis[row]);
    }
  });
});

const matrix = (rows, columns, entry) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: columns }, (_, j) => entry(i, j)));

test.each([7, 12, 13, 24])("a dense model of %i states has the plain filter's bits", (states) => {
  const motion = matrix(states, states, (i, j) => (i === j ? 0.9 : Math.sin(1 + i + 3 * j) / (10 * states)));
  const spread = matrix(states, states, (i, j) => 0.01 * 0.5 ** Math.abs(i - j));
  const model = {
    ...(states % 2 ? { A: motion.map((row) => row.map((entry) => -entry)), Qc: spread } : { F: motion, Q: spread }),
    H: matrix(4, states, (i, j) => Math.cos(1 + i * j + j)),
    R: matrix(4, 4, (i, j) => 0.3 ** Math.abs(i - j)),
  };
  const predict = vi.spyOn(UdForm.prototype, "predict");
  expectPlainBits({ model, P0: 1, gate: 6 }, readingsOf(4), { time });
  // Only the reference ran the plain time update: once for each row but the first, and one whose time repeats.
  expect(predict.mock.calls.length).toBe(ROWS - 1 - (states % 2));
});

test("a probe that opens in mid-stream sees the ports that nothing read before", () => {
  const params = { model: { preset: "constant-velocity" }, lag: 3 };
  const given = readingsOf(3);
  const part = (from, to) => [{ in: given.map((axis) => axis.subarray(from, to)) }, { time: time.subarray(from, to) }];
  const probed = createGraph({ nodes: [{ id: "k", type: "kalman", ...params }] }, { channels: 3 });
  const wired = trackingGraph(params, { in: 3 });
  for (const graph of [probed, wired]) graph.process(...part(0, 80));
  const probes = ["variance", "innovation"].map((port) => [port, probed.probe(`k.${port}`)]);
  probed.process(...part(80, 120));
  const expected = wired.process(...part(80, 120));
  for (const [port, { channels }] of probes) expectIdentical(channels[2], expected[port][2]);
});

describe("a period", () => {
  const run = (readings, params) => stream(params, { in: [readings] }, { rate: 1 }).state;

  test.each([
    [{ model: { preset: "level", processNoise: 0, period: 360 } }],
    [{ model: { preset: "level", processNoise: 0 }, period: 360, form: "information" }],
  ])("averages headings across north (%#)", (params) => {
    expectClose(run([350, 355, 5, 14, 6], params)[0], [350, 352.5, 1070 / 3, 1, 2], 1e-8);
  });

  test.each([0, 4])("follows a wheel that turns, in the range of its readings, with a lag of %i", (lag) => {
    const params = { model: { preset: "constant-velocity", period: 360 }, lag };
    for (const low of [0, -180]) {
      const angles = signal(60, (row) => ((7 + 50 * row) % 360) + low);
      const [angle, speed] = run(angles, params);
      expectClose(angle, angles, 1e-6);
      expect(speed.at(-1)).toBeCloseTo(50, 6);
    }
  });
});

test("a tracker that rejects most readings says so once, and one that rejects a few does not", () => {
  const run = (measurementNoise) =>
    stream(
      { model: { preset: "level", measurementNoise, processNoise: 0 }, gate: 3, restartAfter: 4 },
      { in: [noise(400, 3).map((z, row) => (row % 10 === 5 ? 50 : z))] },
      { rate: 1 },
    );
  expect(run(1).stats).toMatchObject({ outliers: 40, rejecting: 0 });
  const { stats, events } = run(1e-3);
  expect(stats.rejecting).toBe(1);
  expect(events.filter(({ type }) => type === "rejecting")).toMatchObject([{ frame: 12 }]);
});
