import { PerformanceObserver } from "node:perf_hooks";
import { setImmediate as nextTurn } from "node:timers/promises";
import kalmanFilter from "kalman-filter";
import { createGraph } from "tapline";
import { BLOCK, noise, printSpeedup, printTimes, printVerdict, time } from "../measure.js";

const FORMS = ["ud", "triangular", "potter", "information", "eigen", "joseph"];
const matrix = (rows, columns, entry) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: columns }, (_, j) => entry(i, j)));
const identity = (size, scale = 1) => matrix(size, size, (i, j) => (i === j ? scale : 0));

/** Constant velocity, with the positions read. */
const kinematic = (axes) => ({
  F: matrix(2 * axes, 2 * axes, (i, j) => (i === j ? 1 : j === i + axes ? 0.1 : 0)),
  Q: identity(2 * axes, 0.01),
  H: matrix(axes, 2 * axes, (i, j) => (i === j ? 1 : 0)),
  R: identity(axes),
});

/** No entry is zero. */
const dense = (states) => ({
  F: matrix(states, states, (i, j) => (i === j ? 0.9 : Math.sin(1 + i + 3 * j) / (10 * states))),
  Q: matrix(states, states, (i, j) => 0.01 * 0.5 ** Math.abs(i - j)),
  H: matrix(states / 2, states, (i, j) => Math.cos(1 + i * j + j)),
  R: matrix(states / 2, states / 2, (i, j) => 0.3 ** Math.abs(i - j)),
});

function graphOf(params, channels, options) {
  return createGraph({ nodes: [{ id: "k", type: "kalman", ...params }] }, { channels, rate: 10, ...options });
}

function runner(params, block) {
  const graph = graphOf(params, block.length);
  const inputs = { in: block };
  return () => graph.process(inputs).out;
}

function peer({ F, Q, H, R }, block) {
  const filter = new kalmanFilter.KalmanFilter({
    observation: { dimension: H.length, stateProjection: H, covariance: R },
    dynamic: {
      dimension: F.length,
      transition: F,
      covariance: Q,
      init: { mean: F.map(() => [0]), covariance: identity(F.length) },
    },
  });
  const observations = Array.from(block[0], (_, frame) => block.map((samples) => samples[frame]));
  let previousCorrected = null;
  return () => {
    for (const observation of observations) previousCorrected = filter.filter({ previousCorrected, observation });
    return previousCorrected.mean.flat();
  };
}

const block = noise(2, BLOCK);
for (const [title, model] of [
  ["constant velocity", kinematic(2)],
  ["dense matrices", dense(4)],
]) {
  const tasks = { tapline: runner({ model, P0: 1 }, block), "kalman-filter": peer(model, block) };
  // The peer predicts before its first reading, so the two agree only once the prior is forgotten.
  const [ours, theirs] = Object.values(tasks).map((run) => [run(), run(), run(), run()][3]);
  if (!theirs.every((value, i) => Math.abs(value - ours[i].at(-1)) < 1e-9))
    throw new Error("the peer gives another state");
  const times = time(tasks, BLOCK);
  printTimes(`4 states and 2 readings, ${title}`, times, "ns per step");
  printSpeedup(times, 150);
}

/** Runs a preset on time stamps that are never the same distance apart. */
function unevenRunner(params, readings, rate = 1) {
  const graph = graphOf(params, readings.length);
  const inputs = { in: readings };
  const options = { time: noise(1, BLOCK, 7)[0].map((jitter, frame) => (frame + Math.tanh(jitter) / 3) / rate) };
  return () => {
    for (let frame = 0; frame < BLOCK; frame++) options.time[frame] += BLOCK / rate;
    graph.process(inputs, options);
  };
}

const velocity = { model: { preset: "constant-velocity" } };
const gappy = block.map((samples, channel) =>
  samples.map((value, frame) => (frame % 5 === channel ? Number.NaN : value)),
);
const nine = noise(9, BLOCK);
const auto = { measurementNoise: "auto", processNoise: "auto" };
/** A sensor that lies about level, and a receiver that stands. */
const inertial = nine.map((samples, channel) =>
  samples.map((value) => value + [0, 0, 0, 0, 0, 9.8, 0, 18, -44][channel]),
);
const fixes = block.map((samples) => samples.map((value) => 50 + 3e-5 * value));
const streams = {
  even: runner(velocity, block),
  uneven: unevenRunner(velocity, block),
  gaps: runner(velocity, gappy),
  "lag 10": runner({ ...velocity, lag: 10 }, block),
  "9 axes": unevenRunner(velocity, nine),
  "9 axes, 1% missing": unevenRunner(
    velocity,
    nine.map((samples, axis) => samples.with(13 * axis, Number.NaN)),
  ),
  "9 axes, lag 10": unevenRunner({ ...velocity, lag: 10 }, nine),
  "9 axes, acceleration": unevenRunner({ model: { preset: "constant-acceleration" } }, nine),
  "sensor-follow": unevenRunner({ model: { preset: "level", ...auto } }, block.slice(1)),
  "gps-track": unevenRunner({ model: { preset: "gps", ...auto } }, fixes),
  "imu-tilt": unevenRunner({ model: { preset: "tilt", motion: "handheld" } }, inertial.slice(0, 6), 100),
  "imu-orientation": unevenRunner({ model: { preset: "orientation" } }, inertial, 100),
};
printTimes("presets", time(streams, BLOCK, { rounds: 3 }), "ns per step");

for (const states of [2, 4, 12, 24, 48]) {
  const frames = states > 12 ? 4 : BLOCK;
  const readings = noise(states / 2, frames);
  const tasks = Object.fromEntries(
    FORMS.map((form) => [form, runner({ form, model: dense(states), P0: 1 }, readings)]),
  );
  const times = time(tasks, frames * 1000, { rounds: 2, milliseconds: 60 });
  printTimes(`every form, ${states} states and ${states / 2} readings, dense`, times, "µs per step");
}

/** What the heap grows by once the compiler has settled. A garbage collection would hide that, so it gives Infinity. */
async function bytesPerStep(run, blocks) {
  // A collection throws optimised code away, so it comes before the warm-up.
  globalThis.gc();
  for (const end = performance.now() + 300; performance.now() < end; ) run();
  await nextTurn();
  const before = process.memoryUsage().heapUsed;
  const watcher = new PerformanceObserver(() => {});
  watcher.observe({ entryTypes: ["gc"] });
  for (let turn = 0; turn < blocks; turn++) run();
  const bytes = process.memoryUsage().heapUsed - before;
  await nextTurn();
  const collections = watcher.takeRecords().length;
  watcher.disconnect();
  return collections > 0 ? Infinity : bytes / (blocks * BLOCK);
}

console.log("allocation");
const observer = { type: "structural-observer", M: 1, D: 0.5, K: [4, 9], H: kinematic(2).H, Qc: 1, Rc: 0.01 };
const everyPath = {
  structure: runner(observer, gappy),
  ...streams,
  ...Object.fromEntries(FORMS.map((form) => [form, unevenRunner({ ...velocity, form }, gappy)])),
};
for (const [name, run] of Object.entries(everyPath)) {
  // Code that V8 happens to compile meanwhile lands on the heap too, so the better of two counts.
  const bytes = Math.min(await bytesPerStep(run, 500), await bytesPerStep(run, 500));
  printVerdict(`${name}: ${bytes.toFixed(2)} bytes per step`, "under 1", bytes < 1);
}

const long = runner({ model: kinematic(2), P0: 1 }, block);
const growth = await bytesPerStep(long, Math.ceil(1e7 / BLOCK));
printVerdict(`ten million steps: the heap grew by ${growth.toFixed(3)} bytes per step`, "under 1", growth < 1);

const GRAPHS = 2000;
globalThis.gc();
const [startedAt, resident] = [performance.now(), process.memoryUsage.rss()];
const graphs = Array.from({ length: GRAPHS }, () => graphOf(velocity, 2, { blockSize: 16 }));
const microseconds = (1000 * (performance.now() - startedAt)) / graphs.length;
globalThis.gc();
const kilobytes = (process.memoryUsage.rss() - resident) / graphs.length / 1024;
console.log(
  `making a graph with a block size of 16\n  ${microseconds.toFixed(0)} µs and ${kilobytes.toFixed(0)} KiB each`,
);
