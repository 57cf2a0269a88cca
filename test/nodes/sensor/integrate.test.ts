import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { aligned, expectClose, fixture, graphOf, signal, through } from "../../support/signals.js";

const { time, x, trapezoids, leaky } = fixture("sensor");
const node = (params, options) => graphOf({ type: "integrate", ...params }, options);
const atReadings = (output) => output.filter((_, index) => x[index] !== null);

test("it gives SciPy's trapezoids on uneven stamps, and holds its total in a gap", () => {
  const output = through(node({}, { rate: undefined }), x, { time });
  expectClose(atReadings(output), trapezoids, 1e-15);
  expect([output[0], output[42]]).toEqual([0, output[39]]);
});

test.each(leaky)("a leak of $leak is exact for straight lines between the readings", ({ leak, totals }) => {
  expectClose(atReadings(through(node({ leak }), x, { time })), totals, 1e-14);
});

test("without stamps it steps by the rate, from its initial value", () => {
  expect([...through(node({ initial: 10 }, { rate: 2 }), [0, 4, 4])]).toEqual([10, 11, 13]);
});

test("small steps are not lost in a large total", () => {
  const output = through(node({ initial: 1e12 }, { rate: 1 }), new Float64Array(100_001).fill(1e-5));
  expect(output.at(-1)).toBe(1e12 + 1);
});

test("it starts at the first real sample behind a node with latency", () => {
  const graph = graphOf([{ type: "savgol", window: 5 }, { type: "integrate" }], { rate: 1 });
  expectClose(
    aligned(graph, new Float64Array(9).fill(2)),
    signal(9, (index) => 2 * index),
    1e-13,
  );
});

test.each([
  ["a stamp that is out of order", [0, 2, 1, 3, 4], [0, 2, 2, 3, 4]],
  ["a clock that is set back", [100, 102, 0, 1, 2], [0, 2, 2, 3, 4]],
])("no time passes at %s, which is counted", (_, stamps, totals) => {
  const graph = node({});
  expect([...through(graph, [1, 1, 1, 1, 1], { time: stamps })]).toEqual(totals);
  expect(graph.stats().nodes.integrate.backwards).toBe(1);
});

test("it asks for a rate if it has no stamps", () => {
  expect(() => through(createGraph({ nodes: [{ type: "integrate" }] }), [1])).toThrow(
    /time stamps or a sample rate.*--rate/,
  );
});
