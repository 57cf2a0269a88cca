import { createGraph, defineNode, filter, TaplineError } from "tapline";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import {
  aligned,
  expectClose,
  expectIdentical,
  graphOf,
  impulse,
  noise,
  peak,
  signal,
  sine,
  through,
} from "../support/signals.js";

/** A filter that only has latency. */
const late = (id, frames, from) => ({
  id,
  from,
  type: "filter",
  design: { method: "taps", taps: impulse(2 * frames + 1, frames) },
});
const loop = (samples, ...more) => ({
  nodes: [
    { id: "sum", type: "mix", from: ["in", "back"] },
    { id: "wait", type: "delay", samples },
    { id: "back", type: "gain", gain: 0.5 },
    ...more,
  ],
  outputs: { out: more.at(-1)?.id ?? "sum" },
});
const x = noise(1000);

test("branches that meet are aligned, and a delay that was asked for is kept", () => {
  const graph = graphOf([
    late("a", 7),
    { id: "b", type: "delay", samples: 2, from: "in" },
    { type: "mix", from: ["a", "b"] },
  ]);
  expect(graph.latency).toBe(7);
  expectClose(
    aligned(graph, x),
    x.map((sample, n) => sample + (x[n - 2] ?? 0)),
    0,
  );
});

test("several inputs and outputs, in any order, come out equally late", () => {
  const spec = {
    inputs: { mic: {}, noise: {} },
    nodes: [{ id: "less", type: "mix", from: ["slow", "noise"], gains: [1, -1] }, late("slow", 1, "mic")],
    outputs: { clean: "less", raw: "noise" },
  };
  const { clean, raw } = createGraph(spec).process({ mic: Float32Array.of(5, 6, 7), noise: [[1, 2, 3]] });
  expect([[...clean[0]], [...raw[0]]]).toEqual([
    [0, 4, 4],
    [0, 1, 2],
  ]);
});

test("time stamps follow their samples through latency and rate changes", () => {
  const graph = graphOf([late("a", 2), { type: "decimate", factor: 2, taps: [1] }], { rate: 1 });
  expect([...through(graph, [1, 2, 3, 4, 5], { time: [10, 11, 12.5, 13, 14] })]).toEqual([0, 1, 3]);
  expect([...graph.timeOf()]).toEqual([Number.NaN, 10, 12.5]);
  expect([...graph.flush().out[0], ...graph.timeOf()]).toEqual([5, 14]);
});

describe("feedback", () => {
  test.each([1, 3, 700])("through a delay of %d is exact", (samples) => {
    const expected = x.slice();
    for (let n = samples; n < x.length; n++) expected[n] += 0.5 * expected[n - samples];
    expectIdentical(through(createGraph(loop(samples)), x), expected);
  });

  test("lets go of a missing sample", () => {
    expect([...through(createGraph(loop(1)), [2, null, 0, 0])]).toEqual([2, Number.NaN, 1, 0.5]);
  });

  test("can be edited, stored and continued", () => {
    const [graph, copy] = [0, 1].map(() => createGraph(loop(5)));
    through(graph, x);
    graph.update({ wait: { samples: 9 }, back: { gain: 0.25 } });
    through(graph, x.subarray(0, 3));
    copy.restore(graph.snapshot());
    const y = through(graph, x);
    expectIdentical(
      [...x].flatMap((sample) => [...through(copy, [sample])]),
      y,
    );
    expect(y[999]).toBe(x[999] + 0.25 * y[990]);
  });
});

describe("branches at different rates", () => {
  const spec = {
    nodes: [
      { type: "decimate", factor: 3 },
      { type: "interpolate", factor: 3 },
      { type: "mix", from: ["interpolate", "in"], gains: [1, -1] },
    ],
    outputs: { out: "mix", slow: "decimate" },
  };
  const tone = sine(2000, 0.01);

  test("meet again in step", () => {
    const difference = aligned(createGraph(spec), tone);
    expect(difference.length).toBe(2000);
    expect(peak(difference.slice(400, -400))).toBeLessThan(1e-4);
  });

  test("do not depend on block size, or on a restore between bursts", () => {
    const [first, second] = [createGraph(spec), createGraph(spec)];
    const start = [...tone.subarray(0, 700)].flatMap((sample) => [...through(first, [sample])]);
    second.restore(JSON.parse(JSON.stringify(first.snapshot())));
    expectIdentical([...start, ...through(second, tone.subarray(700))], through(createGraph(spec), tone));
  });
});

describe("the response of a whole graph", () => {
  const fir = { id: "fir", type: "filter", design: { method: "window", taps: 21, cutoff: 9000 } };
  const iir = { id: "iir", type: "filter", design: { method: "peak", frequency: 4000, gainDb: 6 } };

  test("is the transform of its impulse response", () => {
    const graph = createGraph(loop(3, fir, iir, { id: "both", type: "mix", from: ["iir", "sum"] }), { rate: 48000 });
    const h = through(graph, impulse(1000));
    const frequencies = [0, 1000, 5000, 20000];
    const { magnitude, phase, groupDelay } = graph.response(frequencies);
    for (const [index, frequency] of frequencies.entries()) {
      const transform = (weigh) =>
        [Math.cos, Math.sin].map((wave) =>
          h.reduce((sum, tap, n) => sum + weigh(n) * tap * wave((-2 * Math.PI * frequency * n) / 48000), 0),
        );
      const [[re, im], [rampRe, rampIm]] = [transform(() => 1), transform((n) => n)];
      expectClose([magnitude[index], phase[index]], [Math.hypot(re, im), Math.atan2(im, re)], 1e-10);
      expect(groupDelay[index]).toBeCloseTo((rampRe * re + rampIm * im) / (re * re + im * im), 4);
    }
  });

  test("names a node that has none", () => {
    expect(() => graphOf([{ type: "rectify" }, fir]).response([100])).toThrow(/node "rectify" is not linear/);
  });
});

describe("a node of the user's own", () => {
  test("is validated, snapshotted and edited like any other", () => {
    const total = defineNode({
      type: "total",
      summary: "A running sum.",
      params: z.object({ step: z.number().default(1) }),
      create({ step }) {
        const sum = new Float64Array(1);
        return {
          state: { sum },
          crossfade: false,
          process(inputs, { out }, frames) {
            for (let n = 0; n < frames; n++) out.channels[0][n] = sum[0] += step * inputs.in.channels[0][n];
          },
        };
      },
    });
    const graph = graphOf({ type: "total" }, { nodes: [total] });
    through(graph, [1, 2]);
    const snapshot = graph.snapshot();
    graph.update("total", { step: 10 });
    expect([...through(graph, [1])]).toEqual([13]);
    graph.restore(snapshot);
    expect([...through(graph, [1])]).toEqual([4]);
    expect(() => graph.update("total", { stpe: 2 })).toThrow(/Did you mean "step"/);
  });

  test.each([1, 3, 512])("that flushes sees real samples only, and places its events, in blocks of %d", (blockSize) => {
    const seen = [];
    const previous = defineNode({
      type: "previous",
      summary: "One frame late.",
      params: z.object({}),
      create: (_, { emit }) => ({
        latency: 1,
        process(inputs, { out }, frames) {
          for (let n = 0; n < frames; n++) {
            out.channels[0][n] = seen.at(-1) ?? 0;
            seen.push(inputs.in.channels[0][n]);
            if (seen.at(-1) === 2) emit({ type: "two" }, n);
          }
        },
        flush: ({ out }, frames) => out.channels[0].fill(seen.at(-1), 0, frames),
      }),
    });
    const events = [];
    const graph = graphOf([late("a", 4), { type: "previous" }, late("b", 2)], {
      nodes: [previous],
      blockSize,
      onEvent: (event) => events.push(event),
    });
    expect([[...aligned(graph, [1, 2, 3])], seen, events]).toEqual([
      [1, 2, 3],
      [1, 2, 3],
      [{ type: "two", node: "previous", frame: 1 }],
    ]);
  });
});

test("statistics count blocks against their deadline", () => {
  const [relaxed, hopeless] = [0.001, 1e15].map((rate) => graphOf({ type: "gain" }, { rate }));
  for (const graph of [relaxed, hopeless]) for (const frames of [10, 0, 2000]) through(graph, new Float64Array(frames));
  expect(relaxed.stats()).toMatchObject({ frames: 2010, blocks: 2, deadlineMisses: 0 });
  const { deadlineMisses, load, processing } = hopeless.stats();
  expect([deadlineMisses, load > 1, processing.histogram.reduce((sum, { blocks }) => sum + blocks, 0)]).toEqual([
    2,
    true,
    2,
  ]);
  expect(processing.p50Us).toBeLessThanOrEqual(processing.maxUs);
  expect(processing.p99Us).toBe(processing.maxUs);
});

test.each([
  [[{ type: "gian" }], /node "gian": type: unknown node type "gian". Did you mean "gain"/],
  [[{ type: "gain", from: "inn" }], /there is no node or input "inn". Did you mean "in"/],
  [
    [
      { id: "a", type: "gain" },
      { id: "a", type: "gain" },
    ],
    /already the name/,
  ],
  [
    [
      { id: "a", type: "mix", from: ["in", "b"] },
      { id: "b", type: "gain" },
    ],
    /loop through "a", "b" has no delay/,
  ],
  [loop(0).nodes, /node "wait".* at least one sample/],
  [
    [
      { type: "decimate", factor: 2 },
      { type: "mix", from: ["in", "decimate"] },
    ],
    /48000 Hz, but "decimate" runs at 24000 Hz/,
  ],
  [
    [
      { type: "select", channels: [0, 0] },
      { type: "mix", from: ["in", "select"] },
    ],
    /1 and 2 channels/,
  ],
  [[{ type: "filter", design: { method: "ba", b: [1], a: [1, -1.5] } }], /unstable: a pole has radius 1.5/],
  [[{ type: "filter" }], /needs a design/],
])("refuses %j", (nodes, message) => {
  expect(() => graphOf(nodes)).toThrow(message);
  expect(() => graphOf(nodes)).toThrow(TaplineError);
});

test.each([
  [{ in: [[1], [2]] }, /got 2 channels, but the graph was made for 1/],
  [{ input: [[1]] }, /no input "input"/],
  [{ in: [[1, "2"]] }, /in\[0\]\[1\]: "2" is not a sample/],
  [{ in: [Int16Array.of(1)] }, /Int16Array is not a channel/],
])("refuses the block %j", (inputs, message) => {
  expect(() => graphOf({ type: "gain" }).process(inputs)).toThrow(message);
});

test("asks for the rate only when a node needs it", () => {
  expect([
    ...filter(
      signal(2, () => 1),
      { method: "taps", taps: [1, 1] },
    ),
  ]).toEqual([1, 2]);
  expect(() => filter([1], { method: "notch", frequency: 50 })).toThrow(/needs the sample rate/);
});
