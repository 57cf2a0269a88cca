import { spawnSync } from "node:child_process";
import mlSavitzkyGolay from "ml-savitzky-golay";
import { whittaker } from "tapline/smooth";
import { BLOCK, noise, printSpeedup, printTimes, printVerdict, tapline, time } from "../measure.js";

const LENGTH = 512 * BLOCK;
const [samples] = noise(1, LENGTH);
const blocks = Array.from({ length: LENGTH / BLOCK }, (_, index) => [
  samples.subarray(index * BLOCK, (index + 1) * BLOCK),
]);

/** Tapline streams in blocks. Its peers get the whole array, as they keep no state. */
function streamed(node) {
  const run = tapline([node]);
  return () => blocks.forEach(run);
}

function checkAgrees(peer, expected, window) {
  const [output] = tapline([{ type: "savgol", window, degree: 3 }])([samples]);
  const agrees = expected.every((value, index) => Math.abs(value - output[index + window - 1 + (window >> 1)]) < 1e-9);
  if (!agrees) throw new Error(`${peer} gives other samples than tapline`);
}

const plain = [...samples];
const peer = () =>
  (mlSavitzkyGolay.default ?? mlSavitzkyGolay)(plain, 1, { windowSize: 51, polynomial: 3, derivative: 0 });
checkAgrees("ml-savitzky-golay", peer().slice(0, 1000), 51);
const short = time({ tapline: streamed({ type: "savgol", window: 51, degree: 3 }), "ml-savitzky-golay": peer }, LENGTH);
printTimes("Savitzky-Golay, window 51", short);
printSpeedup(short, 6);

const SCIPY = `
import json, sys, timeit, numpy, scipy.signal
x = numpy.frombuffer(sys.stdin.buffer.read())
run = lambda: scipy.signal.savgol_filter(x, 1001, 3)
print(json.dumps([min(timeit.repeat(run, number=1, repeat=15)), run()[500:1500].tolist()]))`;
const python = spawnSync("python3", ["-c", SCIPY], { input: samples.slice() });
const long = time({ tapline: streamed({ type: "savgol", window: 1001, degree: 3 }) }, LENGTH);
if (python.status === 0) {
  const [seconds, expected] = JSON.parse(python.stdout);
  checkAgrees("SciPy", expected, 1001);
  long.SciPy = (seconds * 1e9) / LENGTH;
}
printTimes("Savitzky-Golay, window 1001", long);
if (long.SciPy) printSpeedup(long, 8);
else console.log("  SciPy was not found, so there is no ratio");

const nodes = {
  "moving-average": { type: "moving-average", window: 51 },
  "moving-median": { type: "moving-median", window: 51 },
  hampel: { type: "hampel", window: 51 },
  exponential: { type: "exponential", alpha: 0.1 },
  "one-euro": { type: "one-euro", beta: 1 },
  "moving-average of angles": { type: "moving-average", window: 51, period: 360 },
  "whittaker 1600": { type: "whittaker", lambda: 1600 },
  "whittaker 1e10": { type: "whittaker", lambda: 1e10 },
};
const tasks = Object.entries(nodes).map(([name, node]) => [name, streamed(node)]);
printTimes("other smoothers, streaming", time(Object.fromEntries(tasks), LENGTH, { rounds: 2 }));

/** Per point. Memory is what one call allocates in arrays, all of which it holds until it returns. */
function wholeRecord(length) {
  const [record] = noise(1, length);
  const { nanoseconds } = time({ nanoseconds: () => whittaker(record, { lambda: 1600 }) }, length, { rounds: 2 });
  // The second collection waits for the first to finish freeing.
  globalThis.gc();
  globalThis.gc();
  const before = process.memoryUsage().arrayBuffers;
  whittaker(record, { lambda: 1600 });
  return { nanoseconds, bytes: (process.memoryUsage().arrayBuffers - before) / length };
}

const [small, large] = [1e5, 1e6].map(wholeRecord);
for (const unit of ["nanoseconds", "bytes"]) {
  printTimes("Whittaker, whole record", { "1e5 points": small[unit], "1e6 points": large[unit] }, `${unit} per point`);
  const growth = (10 * large[unit]) / small[unit];
  printVerdict(`ten times the points take ${growth.toFixed(1)} times as many`, "at most 13", growth <= 13);
}
