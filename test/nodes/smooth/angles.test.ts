import { createGraph } from "tapline";
import { describe, expect, test } from "vitest";
import { aligned, expectClose, expectIdentical, graphOf, noise, peak, signal, through } from "../../support/signals.js";

const wrapped = (angle, lowest = 0) => angle - 360 * Math.floor((angle - lowest) / 360);

test("the mean of headings around north is north", () => {
  const graph = graphOf({ type: "moving-average", window: 5, period: 360 });
  expect(aligned(graph, [350, 355, 5, 10, 0])[2]).toBe(0);
});

describe.each([
  { type: "moving-average", window: 9 },
  { type: "exponential", alpha: 0.2 },
  { type: "moving-median", window: 9 },
  { type: "hampel", window: 9 },
  { type: "savgol", window: 9 },
  { type: "whittaker", lambda: 100 },
  { type: "one-euro", beta: 0.1 },
])("$type with a period", (node) => {
  const draws = noise(400);
  const time = noise(400, 2).map((draw, index) => (index + 0.3 * draw) / 100);
  const smooth = (params, samples) => aligned(graphOf({ ...node, ...params }, { rate: 100 }), samples, { time });

  test.each([
    [7, 0],
    [-7, -180],
    [150, 0],
  ])("follows a turn of %i° a sample, across gaps, in the range from %i", (speed, lowest) => {
    const isGap = (index) => Math.abs(speed) < 45 && index % 37 === 5;
    const turning = draws.map((draw, index) => (isGap(index) ? Number.NaN : speed * index + 3 * draw - 20));
    expectClose(
      smooth(
        { period: 360 },
        turning.map((angle) => wrapped(angle, lowest)),
      ),
      smooth({}, turning).map((angle) => wrapped(angle, lowest)),
      1e-8,
    );
  });
});

test.each(["moving-median", "hampel"])("%s drops spikes of half a turn, alone or in runs", (type) => {
  const spikes = { 20: 179, 50: 181, 80: 180, 81: 180.5, 82: 179.5, 110: 100, 111: 250 };
  const headings = noise(2000).map((draw, index) => wrapped(2 * draw + (spikes[index % 130] ?? 0)));
  const output = aligned(graphOf({ type, window: 9, period: 360 }), headings);
  expect(peak(output.map((angle) => wrapped(angle, -180)))).toBeLessThanOrEqual(2);
});

test("hampel leaves the other angles exactly as they were", () => {
  const headings = signal(500, (index) => Number(wrapped(7.1 * index).toFixed(1)));
  expectIdentical(aligned(graphOf({ type: "hampel", window: 5, period: 360 }), headings), headings);
});

test("savgol's slope is a rate of turn, which is not wrapped", () => {
  const graph = graphOf({ type: "savgol", window: 5, derivative: 1, period: 360 }, { rate: 100 });
  expectClose(
    aligned(
      graph,
      signal(99, (index) => wrapped(-30 * index)),
    ),
    new Array(99).fill(-3000),
    1e-8,
  );
});

test("a list marks some channels as angles", () => {
  const make = (period) =>
    createGraph({ nodes: [{ type: "moving-average", window: 2, causal: true, period }] }, { channels: 2 });
  expect(
    make([360, 0])
      .process({
        in: [
          [350, 20],
          [350, 20],
        ],
      })
      .out.map((samples) => samples[1]),
  ).toEqual([5, 185]);
  expect(() => make([360])).toThrow(/period: it has 1 number, but the input has 2 channels/);
});

test("an edit does not blend angles the long way round", () => {
  const graph = graphOf({ id: "calm", type: "exponential", alpha: 0.001, period: 360 });
  through(graph, [359]);
  graph.update("calm", { alpha: 0.9 });
  expect(peak(through(graph, new Float64Array(600).fill(1)).map((angle) => wrapped(angle, -180)))).toBeLessThanOrEqual(
    1,
  );
});
