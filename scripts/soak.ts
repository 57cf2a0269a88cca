// Runs every ready-made graph for a long time, and makes and drops many graphs: npm run soak [-- SAMPLES GRAPHS]
import { readdirSync } from "node:fs";
import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";

const [samples = 1e8, graphCount = 1e5] = process.argv.slice(2).map(Number);
const BLOCK = 512;
/** Blocks of each kind of signal in a cycle, which is then a whole number of every partition's length. */
const STRETCH = 16;
/** The tilt tracker takes some twenty cycles to learn its gyroscope's bias, which a shorter run would take for drift. */
const MIN_CYCLES = 40;
const RATES = {
  speech: 48000,
  "clean-voice": 16000,
  echo: 8000,
  "echo-canceller": 16000,
  "mains-hum": 1000,
  "adaptive-hum": 1000,
  "daily-trend": 1 / 86400,
  "gps-track": 1,
};
/** Readings that a graph can make sense of, from a signal of about unit size. */
const SCALES = {
  "gps-track": (value, channel) => [53.4, -2.9][channel] + 1e-4 * value,
  "imu-tilt": (value, channel) => (channel === 5 ? 1 : 0) + (channel < 3 ? 1 : 0.05) * value,
  "imu-orientation": (value, channel) =>
    [0, 0, 0, 0, 0, 1, 0, 18, -44][channel] + (channel < 3 || channel > 5 ? 1 : 0.05) * value,
};

let hasFailed = false;
function report(what, checks) {
  const failed = Object.keys(checks).filter((name) => !checks[name]);
  hasFailed ||= failed.length > 0;
  console.log(`${what}: ${failed.length === 0 ? "ok" : `FAILED (${failed.join(", ")})`}`);
}

async function megabytesInUse() {
  for (let round = 0; round < 3; round++) {
    globalThis.gc();
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 2 ** 20;
}

/** Noise, silence, a tone, steps, noise with gaps, and noise again. */
function cycleFor(name, channels) {
  const source = createGraph({ nodes: [{ type: "noise", rms: 0.3, channels }] });
  const kinds = [
    (noise) => noise,
    () => 0,
    (_, frame) => 0.5 * Math.sin(0.3 * frame),
    (_, frame) => Math.floor(frame / 1500) % 2,
    (noise, frame) => (frame % 1000 < 50 ? Number.NaN : noise),
    (noise) => noise,
  ];
  const scale = SCALES[name] ?? ((value) => value);
  return Array.from({ length: kinds.length * STRETCH }, (_, block) =>
    source
      .process({}, { frames: BLOCK })
      .out.map((noise, channel) =>
        noise.map((value, frame) => scale(kinds[Math.floor(block / STRETCH)](value, block * BLOCK + frame), channel)),
      ),
  );
}

/** An edit that changes a number a little, and the one that puts it back. */
function editsFor({ nodes }) {
  const nudge = (data) => {
    for (const [key, value] of Object.entries(data)) {
      const found = typeof value === "object" && !Array.isArray(value) ? nudge(value) : undefined;
      if (found) return found.map((inner) => ({ [key]: inner }));
      if (/^(cutoff|frequency|gain|step|lambda|processNoise)$/.test(key) && typeof value === "number")
        return [1.01 * value, value].map((each) => ({ [key]: each }));
    }
  };
  const [first] = nodes;
  // For a graph that leaves all such numbers to their defaults.
  const own = { savgol: { degree: 1 }, kalman: { gate: 100 } }[first.type] ?? { step: 0.3 };
  const fallback = [own, Object.fromEntries(Object.keys(own).map((key) => [key, first[key] ?? null]))];
  const { id, edits = fallback } =
    nodes.map((node) => ({ id: node.id, edits: nudge(node) })).find(({ edits }) => edits) ?? first;
  return edits.map((edit) => ({ [id]: edit }));
}

/**
 * The input repeats, so a graph with no drift ends every cycle as it ended the third. That one is the reference: the
 * error against it may not grow from the first half of the run to the second.
 */
async function soak(name) {
  const spec = loadGraph(name);
  const inputs = Object.entries(spec.inputs ?? { in: {} }).map(([input, { channels = [0] }]) => [
    input,
    channels.map(String),
  ]);
  const create = () => createGraph(spec, { rate: RATES[name] ?? 100, channels: Object.fromEntries(inputs) });
  const width = inputs.flatMap(([, names]) => names).length;
  const cycle = cycleFor(name, width).map((all) =>
    Object.fromEntries(inputs.map(([input, names]) => [input, all.splice(0, names.length)])),
  );
  const cycles = Math.max(MIN_CYCLES, Math.ceil(samples / (width * cycle.length * BLOCK)));
  const edits = editsFor(spec);
  let graph = create();
  let [reference, memoryEarly, notFinite] = [undefined, 0, 0];
  const errors = [0, 0];

  for (let turn = 0; turn < cycles; turn++) {
    let last;
    for (const [index, block] of cycle.entries()) {
      if (index < edits.length) graph.update(edits[index]);
      last = Object.values(graph.process(block))[0];
      // A gap may come out as a gap, but may not outlast its stretch.
      if (turn > 0 && (index < 4 * STRETCH || index > 5 * STRETCH + 4))
        for (const values of last) for (const value of values) notFinite += !Number.isFinite(value);
    }
    const ending = last.flatMap((values) => [...values]);
    if (turn === 2) reference = ending;
    const half = turn < cycles / 2 ? 0 : 1;
    if (turn > 2)
      errors[half] = ending.reduce(
        (most, value, index) => Math.max(most, Math.abs(value - reference[index])),
        errors[half],
      );
    if (turn % 5 === 4) {
      const snapshot = JSON.parse(JSON.stringify(graph.snapshot()));
      if (turn % 10 === 9) graph = create();
      graph.restore(snapshot);
    }
    if (turn === Math.floor(cycles / 3)) memoryEarly = await megabytesInUse();
  }
  const growth = (await megabytesInUse()) - memoryEarly;
  report(
    `${name}, ${(cycles * width * cycle.length * BLOCK).toExponential(1)} samples, error ${errors.map((error) => error.toExponential(1)).join(" then ")}, memory ${growth.toFixed(1)} MB`,
    {
      finite: notFinite === 0,
      "no growing error": errors[1] <= 1.5 * errors[0] + 1e-12,
      "flat memory": growth < 3,
    },
  );
}

/** Really counts past 2³², through nodes that keep positions of their own. Where the run is short, a snapshot skips ahead. */
function countPastWord() {
  const spec = {
    nodes: [
      { type: "filter", design: { method: "taps", taps: [0, 1, 0] } },
      { type: "decimate", factor: 3, taps: [1] },
    ],
  };
  const graph = createGraph(spec, { blockSize: 4096 });
  const block = { in: [Float64Array.from({ length: 3 * 4096 }, (_, frame) => frame % 3)] };
  const first = graph.process(block).out[0].at(-1);
  let frames = block.in[0].length;
  if (samples < 1e8) {
    const snapshot = graph.snapshot();
    frames *= Math.floor(2 ** 32 / frames) - 2;
    for (const part of [snapshot, ...Object.values(snapshot.nodes)]) part.frames = frames;
    graph.restore(snapshot);
  }
  let last;
  for (; frames < 2 ** 32 + 1e5; frames += block.in[0].length) last = graph.process(block).out[0];
  graph.restore(JSON.parse(JSON.stringify(graph.snapshot())));
  report(`${frames} frames`, {
    count: graph.stats().frames === frames,
    phase: last.length === 4096 && last.at(-1) === first,
    tail: graph.flush().out[0].length === graph.latency,
  });
}

async function churn() {
  let early = 0;
  for (let index = 0; index < graphCount; index++) {
    const design = { method: "butterworth", order: 2, cutoff: 1 + index / graphCount };
    createGraph({ nodes: [{ type: "filter", design }] }, { rate: 100 }).process({ in: [[1]] });
    if (index === graphCount / 4) early = await megabytesInUse();
  }
  const growth = (await megabytesInUse()) - early;
  report(`${graphCount} graphs made and dropped, memory ${growth.toFixed(1)} MB`, { "no leak": growth < 3 });
}

for (const file of readdirSync(new URL("../graphs", import.meta.url))) await soak(file.replace(".yaml", ""));
countPastWord();
await churn();
process.exitCode = hasFailed ? 1 : 0;
