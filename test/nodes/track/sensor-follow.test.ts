import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { kalmanFilter } from "tapline/track";
import { describe, expect, test } from "vitest";
import { expectClose, expectIdentical, peak, rms, signal } from "../../support/signals.js";
import { runReadyMade } from "./journeys.js";
import { gaussian } from "./support.js";

const follow = (columns, options) => runReadyMade("sensor-follow", columns, { rate: 1 / 60, ...options });
const followOne = (values, options) => follow({ value: values }, options).out[0];
const less = (a, b) => Array.from(a, (value, row) => value - b[row]);

const ROWS = 1500;
const errors = gaussian(ROWS, 1);

function walk(step) {
  let level = 0;
  return gaussian(ROWS, 2).map((draw) => {
    level += step * draw;
    return level;
  });
}

test.each([0.03, 0.3, 3])(
  "on a walk of %d times the noise it is within a fifth of the filter that knows both",
  (step) => {
    const truth = walk(step).map((level) => level + 50);
    const readings = truth.map((level, row) => level + errors[row]);
    const model = { preset: "level", measurementNoise: 1, processNoise: step };
    const best = rms(less(kalmanFilter(readings, { model, rate: 1 }).state.x, truth).slice(200));
    const { out, stats } = follow({ value: readings });
    expect(rms(less(out[0], truth).slice(200)) / best).toBeLessThan(1.2);
    expect(stats).toMatchObject({ noiseSettings: "fit", rejecting: 0 });
    if (step < 1) expect(stats.measurementNoise[0]).toBeCloseTo(1, 0);
  },
);

const temperature = signal(ROWS, (row) => 20 + 2 * Math.sin(row / 80));
const spiky = temperature.map((level, row) => level + 0.1 * errors[row] + (row % 50 === 25 ? 15 : 0));

test.each([2 ** -30, 2 ** 30])("the unit makes no difference (%d)", (scale) => {
  const scaled = followOne(spiky.map((value) => value * scale)).map((value) => value / scale);
  expectClose(scaled, followOne(spiky), 1e-9);
});

test("each field is followed as if it were alone", () => {
  const linkquality = gaussian(ROWS, 3).map((draw, row) => (row % 7 === 3 ? Number.NaN : Math.round(120 + 30 * draw)));
  const events = [];
  const { out, stats } = follow({ temperature: spiky, linkquality }, { onEvent: (event) => events.push(event) });
  expectIdentical(out[0], followOne(spiky));
  expectIdentical(out[1], followOne(linkquality));
  expect(peak(less(out[0], temperature))).toBeLessThan(0.3);
  expect(rms(less(out[0], temperature))).toBeLessThan(0.08);
  expect(rms(out[1].slice(50).map((value) => value - 120))).toBeLessThan(10);
  expect(events.filter(({ channel }) => channel === "temperature")).toHaveLength(30);
  expect(stats.restarts).toBeLessThanOrEqual(1);
});

describe.each([[[]], [[20, 20, 20]], [[20.1, 19.9, 20, 20.2, 19.9, 20, 20.1]]])("after %j", (before) => {
  const after = (...values) => followOne([...before, ...values]).slice(before.length);

  test("unrelated glitches are no jump", () => {
    expectClose(after(20, -127, 85, 20.1), [20, 20, 20, 20], 0.15);
    expectClose(after(20, 60, 85, 20.1), [20, 20, 20, 20], 0.15);
  });

  test("a step is followed at its second reading, and a steep ramp at its third", () => {
    expectClose(after(20, 60, 60.1, 60), [20, 20, 60.1, 60], 0.15);
    expectClose(after(20, 40, 60, 80, 100, 120).slice(3), [80, 100, 120], 8);
  });
});

test.each([
  ["about zero", errors, 0, 0.4],
  ["after a run of zeros", errors.map((draw, row) => (row < 20 ? 0 : draw)), 0, 0.4],
  ["far from zero", errors.map((draw) => 101325 + draw), 101325, 0.4],
  ["that grows a hundredfold", errors.map((draw, row) => 5 + (row < 50 ? draw / 100 : draw)), 5, 0.4],
  ["in steps of its last digit", errors.map((draw) => Math.round(20 + 0.3 * draw)), 20, 0.15],
])("noise %s is smoothed, and not rejected", (_, readings, level, error) => {
  const { out, stats } = follow({ value: readings });
  expect(rms(out[0].slice(200).map((value) => value - level))).toBeLessThan(error);
  expect(stats.outliers).toBeLessThan(10);
});

test("a ramp that starts just outside the gate is followed at its second reading", () => {
  const readings = errors.slice(0, 204).map((draw, row) => 20 + 0.1 * draw + Math.max(0, row - 199) ** 2);
  expectClose(followOne(readings).slice(200, 202), [20, 24], 0.3);
});

test("a clean signal is left nearly as it is", () => {
  expect(peak(less(followOne(temperature), temperature).slice(100))).toBeLessThan(0.005);
});

test.each([
  { model: { measurementNoise: 0.1 } },
  { model: { processNoise: 0.005 } },
  { model: { measurementNoise: 0.1, processNoise: 0.005 } },
  { model: { preset: "constant-velocity" } },
  { model: { preset: "constant-acceleration" }, form: "information" },
  { model: { states: ["a", "b"] }, x0: [20, 20], P0: 1, form: "eigen" },
  { lag: 5, timeStep: "integrated", gate: 4, restartAfter: 3, backwards: "skip" },
])("it takes the setting %j", (edit) => {
  const { out } = follow({ a: spiky, b: spiky }, { edit });
  expect(rms(less(out[1], temperature).slice(50))).toBeLessThan(0.1);
});

test("an edit keeps what has been learnt, and a field's state is 18 numbers", () => {
  const graph = createGraph(loadGraph("sensor-follow"), { channels: 2, rate: 1 / 60 });
  const run = (from, to) => graph.process({ in: [spiky.subarray(from, to), errors.subarray(from, to)] }).out[0];
  run(0, 200);
  expect(Object.values(graph.snapshot().nodes.follow.voices[0].state).flat()).toHaveLength(2 * 18);
  graph.update("follow", { form: "potter" });
  expectClose(run(200, 300), followOne(spiky).slice(200, 300), 1e-9);
});
