import { expect, test } from "vitest";
import { aligned, expectClose, fixture, graphOf, noise, signal, through } from "../../support/signals.js";
import { withNaN } from "./draws.js";

const expected = fixture("smooth");

test.each([
  ["moving-average", "gappy", "mean"],
  ["moving-median", "gappy", "median"],
  ["hampel", "spiky", "hampel"],
])("%s matches NumPy, gaps and ends included", (type, input, output) => {
  expectClose(aligned(graphOf({ type, window: 7 }), withNaN(expected[input])), expected[output], 1e-14);
});

test("a causal window has no latency", () => {
  const graph = graphOf({ type: "moving-median", window: 4, causal: true });
  expect([graph.latency, ...through(graph, [1, 9, 2, 4, 3])]).toEqual([0, 1, 5, 2, 3, 3.5]);
});

test("a median that would outgrow the graph's memory gives the same samples without it", () => {
  const samples = noise(9000).fill(Number.NaN, 100, 200);
  const run = (maxBytes) => aligned(graphOf({ type: "moving-median", window: 5000 }, { maxBytes }), samples);
  expectClose(run(100_000), run(undefined), 0);
});

test("hampel counts the spikes that it replaces", () => {
  const graph = graphOf({ id: "spikes", type: "hampel", window: 5 });
  expect([...through(graph, [1, 2, 3, 40, 5, 6, 7]).slice(2)]).toEqual([1, 2, 3, 5, 5]);
  expect(graph.stats().nodes.spikes.replaced).toBe(1);
});

test("hampel leaves readings in steps of 0.1 alone if it is given their step", () => {
  const readings = noise(500).map((draw) => 20 + Math.round(0.9 * draw) / 10);
  readings[250] = 25;
  const replacedWith = (params) => {
    const graph = graphOf({ type: "hampel", window: 7, ...params });
    const output = aligned(graph, readings);
    expect(output[250]).toBeLessThan(20.2);
    return graph.stats().nodes.hampel.replaced;
  };
  expect(replacedWith({})).toBeGreaterThan(100);
  expect(replacedWith({ minDeviation: 0.1 })).toBe(1);
});

test("moving-average keeps no trace of huge samples once they have left", () => {
  const graph = graphOf({ type: "moving-average", window: 100 });
  through(
    graph,
    noise(100_003).map((sample) => 1e15 * sample),
  );
  expect(
    new Set(
      through(
        graph,
        signal(300, () => 0.25),
      ).slice(99),
    ),
  ).toEqual(new Set([0.25]));
});

test("exponential matches SciPy from a steady start", () => {
  expectClose(through(graphOf({ type: "exponential", alpha: 0.2 }), expected.y), expected.exponential, 1e-14);
});

test("exponential decays by the time that has passed, over gaps and uneven steps", () => {
  const graph = graphOf({ type: "exponential", seconds: 2 }, { rate: 1 });
  const output = through(graph, [1, 0, Number.NaN, 0], { time: [0, 0.5, 1, 4] });
  expectClose(output, [1, Math.exp(-0.25), Math.exp(-0.25), Math.exp(-2)], 1e-15);
});

test.each([1, 5])("exponential counts every reading of a shared stamp, at a rate of %i", (rate) => {
  const time = signal(500, (row) => Math.floor(row / 5));
  const readings = signal(500, (row) => (row % 5 === 0 ? 0 : 1));
  const output = through(graphOf({ type: "exponential", alpha: 0.1 }, { rate }), readings, { time });
  expectClose(
    output.filter((_, row) => row % 5 === 4),
    new Array(100).fill(0.8),
    1e-14,
  );
  // Within a stamp, no reading moves it by more than alpha.
  expectClose(output.slice(5), new Array(495).fill(0.8), 0.08 + 1e-14);
});

test("exponential gives a stamp its whole step, however few readings it turns out to have", () => {
  const graph = graphOf({ type: "exponential", alpha: 0.5 }, { rate: 1 });
  expect(through(graph, [8, 8, 8, 8, 0, 0, 0], { time: [0, 0, 1, 1, 2, 3, 4] }).slice(-2)).toEqual(
    Float64Array.of(2, 1),
  );
});

test("exponential starts from the first real sample behind a node with latency", () => {
  const graph = graphOf([
    { type: "savgol", window: 5 },
    { type: "exponential", alpha: 0.1 },
  ]);
  expectClose(aligned(graph, new Float64Array(9).fill(20)), new Array(9).fill(20), 1e-13);
});
