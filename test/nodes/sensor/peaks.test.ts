import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { aligned, expectClose, fixture, graphOf, signal, sine, through } from "../../support/signals.js";

const expected = fixture("sensor");
const placesOf = (marks) => [...marks.keys()].filter((index) => marks[index] === 1);

function find(params, samples, options) {
  const events = [];
  const graph = graphOf({ type: "peaks", ...params }, { rate: 100, onEvent: (event) => events.push(event) });
  const at = placesOf(aligned(graph, samples, options));
  return { at, events, ...graph.stats().nodes.peaks };
}

test.each(expected.peaks)("it finds SciPy's peaks in $name with $params", ({ name, params, at }) => {
  const samples = expected.signals[name];
  const found = find(params, samples);
  expect(found).toMatchObject({ at, peaks: at.length, undecided: 0 });
  expect(found.events.map(({ frame, value }) => [frame, value])).toEqual(at.map((index) => [index, samples[index]]));
});

test("at any lag, its peaks are SciPy's unless it counts some as undecided", () => {
  const outcomes = new Set();
  for (const { name, params, at } of expected.peaks) {
    const least = Math.ceil(Math.max(params.distance ?? 1, (params.wlen ?? 0) / 2));
    for (const extra of [0, 1, 3, 8, 20, 50]) {
      const found = find({ ...params, lag: least + extra }, expected.signals[name]);
      outcomes.add(`${found.undecided === 0 ? "sure" : "unsure"}, ${`${found.at}` === `${at}` ? "same" : "other"}`);
    }
  }
  expect([...outcomes].sort()).toEqual(["sure, same", "unsure, other", "unsure, same"]);
});

test("of two equal peaks that are too near, the later stays", () => {
  expect(find({ distance: 3 }, [0, 1, 0, 1, 0]).at).toEqual([3]);
});

test("it looks across gaps", () => {
  const { at, events } = find({ prominence: 2 }, [null, 0, null, 3, null, 1, 2, Infinity, 0, 4, null, 4, 0, 5, null]);
  expect(at).toEqual([3, 10]);
  expect(events.map(({ value }) => value)).toEqual([3, 4]);
});

test("its rate per minute comes from the stamps, and falls when the peaks stop", () => {
  const nodes = [{ id: "beats", type: "peaks", lag: 2 }];
  const events = [];
  const graph = createGraph({ nodes, outputs: { out: "beats.rate" } }, { onEvent: (event) => events.push(event) });
  const rates = aligned(graph, [0, 1, 0, 1, 0, 1, 0, 0, 0], { time: [0, 1, 1.2, 1.5, 2, 2.5, 4, 5.5, 62.5] });
  expectClose(rates, [Number.NaN, Number.NaN, Number.NaN, 120, 120, 60, 60, 20, 1], 1e-12);
  expect(events.map(({ time, rate }) => [time, rate])).toEqual([
    [1, Number.NaN],
    [1.5, 120],
    [2.5, 60],
  ]);
});

test("its events have their peaks' own frames and times behind a node with latency", () => {
  const events = [];
  const nodes = [
    { type: "savgol", window: 11 },
    { type: "peaks", height: 0.5 },
  ];
  aligned(graphOf(nodes, { rate: 40, blockSize: 7, onEvent: (event) => events.push(event) }), sine(100, 1 / 40));
  expect(events.map(({ frame, time, rate }) => [frame, time, rate])).toEqual([
    [10, 0.25, Number.NaN],
    [50, 1.25, 60],
    [90, 2.25, 60],
  ]);
});

test.each([{ prominence: 0.5 }, { lag: 150 }])("the edit %o neither loses nor repeats a peak", (edit) => {
  const events = [];
  const graph = graphOf(
    { type: "peaks", prominence: 1, lag: 60 },
    { rate: 40, onEvent: (event) => events.push(event) },
  );
  through(graph, sine(400, 1 / 40));
  graph.update("peaks", edit);
  aligned(graph, sine(400, 1 / 40));
  expect(events.map(({ frame }) => frame)).toEqual([...signal(20, (index) => 10 + 40 * index)]);
  expectClose(
    events.map(({ time }) => time),
    signal(20, (index) => 0.25 + index),
    1e-12,
  );
});

test.each([
  [{ height: [2, 1] }, /height: 2 is above 1/],
  [{ distance: 50, lag: 10 }, /lag: 10 .* at least 50/],
])("it refuses %o", (params, message) => expect(() => find(params, [])).toThrow(message));
