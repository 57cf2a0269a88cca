import { PerformanceObserver } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { BLOCK, noise, printVerdict, RATE } from "../measure.js";

const inputs = { in: noise(2, BLOCK) };
function run(graph, blocks) {
  for (let block = 0; block < blocks; block++) graph.process(inputs);
}

console.log("a million stereo blocks through the speech graph, once warm");
const speech = createGraph(loadGraph("speech"), { rate: RATE, channels: 2 });
for (let round = 0; round < 100; round++) run(speech, 2000);
globalThis.gc();
await sleep(100);
let collections = 0;
const observer = new PerformanceObserver((list) => {
  collections += list.getEntries().length;
});
observer.observe({ entryTypes: ["gc"] });
const heapBefore = process.memoryUsage().heapUsed;
run(speech, 1_000_000);
const growth = process.memoryUsage().heapUsed - heapBefore;
await sleep(100);
observer.disconnect();
printVerdict(
  `${collections} garbage collections, heap ${(growth / 1e6).toFixed(3)} bytes a block`,
  "none, and a flat heap",
  collections === 0 && growth < 1e5,
);

console.log("65,536-tap FIR, stereo, two minutes at 48 kHz");
const room = createGraph(
  { nodes: [{ type: "filter", design: { method: "taps", taps: noise(1, 65536)[0] } }] },
  { rate: RATE, channels: 2 },
);
// Blocks come far faster here than in real time, so V8's compiler threads compete with the first thousands of them.
const MINUTE = (60 * RATE) / BLOCK;
run(room, MINUTE);
const cold = room.stats();
await sleep(200);
run(room, MINUTE);
const { load, deadlineMisses } = room.stats();
printVerdict(`${(100 * load).toFixed(2)}% of one core`, "under 5%", load < 0.05);
const late = deadlineMisses - cold.deadlineMisses;
printVerdict(
  `${late} blocks past the deadline once warm, and ${cold.deadlineMisses} in the first minute`,
  "none",
  deadlineMisses === 0,
);
