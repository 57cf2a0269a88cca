import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { aligned, expectClose, fixture, graphOf, rms, signal, sine, through } from "../support/signals.js";

const known = fixture("runtime");
const generate = (node, frames) => graphOf(node, { rate: 1000 }).process({}, { frames }).out;
const right = { id: "right", type: "select", channels: [1] };

test.each([
  [
    { type: "gain", gainDb: 20 },
    [
      [10, -20],
      [30, 40],
    ],
  ],
  [
    {
      type: "matrix",
      matrix: [
        [1, -1],
        [0, 0],
        [0, 2],
      ],
    },
    [
      [-2, -6],
      [0, 0],
      [6, 8],
    ],
  ],
  [
    { type: "select", channels: ["RIGHT", 0] },
    [
      [3, 4],
      [1, -2],
    ],
  ],
  [
    { type: "delay", samples: 1 },
    [
      [0, 1],
      [0, 3],
    ],
  ],
  [
    { type: "limit", max: 1.5 },
    [
      [1, -1.5],
      [1.5, 1.5],
    ],
  ],
  [
    { type: "rectify" },
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    { type: "rectify", wave: "half" },
    [
      [1, 0],
      [3, 4],
    ],
  ],
  [
    { type: "mix", from: ["in", "in"], gains: [2, 1] },
    [
      [3, -6],
      [9, 12],
    ],
  ],
  [
    [right, { type: "multiply", from: ["right", "in"] }],
    [
      [3, -8],
      [9, 16],
    ],
  ],
  [
    [right, { type: "merge", from: ["right", "in"] }],
    [
      [3, 4],
      [1, -2],
      [3, 4],
    ],
  ],
])("%j", (nodes, expected) => {
  const { out } = graphOf(nodes, { channels: ["left", "right"] }).process({
    in: [
      [1, -2],
      [3, 4],
    ],
  });
  expect(out.map((samples) => [...samples])).toEqual(expected);
});

test("clipped samples are counted for the node and the graph", () => {
  const graph = graphOf({ type: "limit" });
  through(graph, [0, 2, -3, 1]);
  expect(graph.stats()).toMatchObject({ clipped: 2, nodes: { limit: { clipped: 2 } } });
});

test("tone and sweep have the phase of a sine and of SciPy's chirp", () => {
  expectClose(generate({ type: "tone", frequency: 30 }, 2000)[0], sine(2000, 0.03), 1e-11);
  for (const [scale, expected] of Object.entries(known.chirps)) {
    expectClose(
      generate({ type: "sweep", startFrequency: 20, endFrequency: 300, seconds: 0.1, scale }, 100)[0],
      expected,
      1e-11,
    );
  }
});

test.each([
  ["gaussian", 3],
  ["uniform", 1.8],
])("%s noise has its level and shape, and is white", (distribution, kurtosis) => {
  const [left, other] = generate({ type: "noise", rms: 1, distribution, channels: 2 }, 200_000);
  const mean = (sampleAt) => signal(left.length - 1, sampleAt).reduce((sum, value) => sum + value) / left.length;
  expectClose(
    [rms(left), mean((n) => left[n]), mean((n) => left[n] * left[n + 1]), mean((n) => left[n] * other[n])],
    [1, 0, 0, 0],
    0.01,
  );
  expect(mean((n) => left[n] ** 4)).toBeCloseTo(kurtosis, 1);
  expect(generate({ type: "noise", rms: 1, distribution, seed: 2 }, 1)[0][0]).not.toBe(left[0]);
});

test("the envelope rises and falls with its time constants", () => {
  const y = through(
    graphOf({ type: "envelope", attack: 0.01, release: 0.1 }, { rate: 1000 }),
    signal(600, (n) => (n < 500 ? -1 : 0)),
  );
  expectClose([y[9], y[599]], [1 - 1 / Math.E, 1 / Math.E], 1e-12);
});

test("the meter counts real samples only, not lead-in or padding", () => {
  const late = { type: "filter", design: { method: "taps", taps: [0, 0, 1, 0, 0] } };
  const graph = graphOf([late, { type: "meter" }, late]);
  expect([...aligned(graph, [3, -4])]).toEqual([3, -4]);
  expect(graph.stats().nodes.meter).toMatchObject({ peak: [4], rms: [Math.sqrt(12.5)] });
});

test("the meter's recent figures follow a step with its time constant", () => {
  const graph = graphOf({ type: "meter", seconds: 0.1 }, { rate: 1000 });
  through(graph, new Float64Array(100).fill(0.5));
  // After one time constant the mean square has come 1 − 1/e of the way.
  expect(graph.stats().nodes.meter.recentRms[0]).toBeCloseTo(0.5 * Math.sqrt(1 - 1 / Math.E), 12);
  through(graph, new Float64Array(100));
  expect(graph.stats().nodes.meter.recentPeak[0]).toBeCloseTo(0.5 / Math.E, 12);
});

test("the spectrum matches SciPy's welch", () => {
  const graph = createGraph({ rate: 1000, nodes: [{ type: "spectrum", size: 32 }] });
  through(graph, known.x);
  expectClose(graph.stats().nodes.spectrum.density[0], known.welch, 1e-14);
});
