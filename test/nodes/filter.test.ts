import { filter, filtfilt } from "tapline";
import { butterworth } from "tapline/design";
import { describe, expect, test } from "vitest";
import { aligned, expectClose, fixture, graphOf, impulse, noise, rms, signal, through } from "../support/signals.js";

const known = fixture("runtime");
const chebyshev = { method: "chebyshev1", order: 5, rippleDb: 1, cutoff: 60 };
const lowpass = (order, cutoff) => ({ method: "butterworth", order, cutoff });

test("whole arrays match SciPy's sosfilt, lfilter and their forward-backward forms", () => {
  const taps = { method: "taps", taps: known.taps };
  expectClose(filter(known.x, chebyshev, { rate: 1000 }), known.sosfilt, 1e-12);
  expectClose(filter(known.x, chebyshev, { rate: 1000, start: "steady" }), known.steady, 1e-12);
  expectClose(filter(known.x, chebyshev, { rate: 1000, arithmetic: "f32" }), known.sosfilt, 1e-4);
  expectClose(filtfilt(known.x, chebyshev, { rate: 1000 }), known.sosfiltfilt, 1e-12);
  expectClose(filter(known.x, taps), known.lfilter, 1e-14);
  expectClose(filter(known.x, taps, { structure: "sos" }), known.lfilter, 1e-11);
  expectClose(filtfilt(known.x, taps), known.filtfilt, 1e-14);
});

test("a high order at a low cut-off steps cleanly", () => {
  const y = filter(
    signal(96000, () => 1),
    lowpass(8, 20),
    { rate: 48000 },
  );
  expectClose([y[2399], y[3240], y[95999]], [0.76293169, 1.16344075, 1], 1e-7);
});

test("f32 runs a filter whose whole gain is below its range", () => {
  const design = butterworth({ order: 24, cutoff: 200, rate: 48000 });
  expect(design.gain).toBeLessThan(1e-45);
  expect(
    filter(
      signal(48000, () => 1),
      design,
      { arithmetic: "f32" },
    ).at(-1),
  ).toBeCloseTo(1, 2);
});

test("a steady start has no transient, and a zero start has", () => {
  const gravity = signal(200, () => 9.81);
  expectClose(filter(gravity, lowpass(4, 2), { rate: 100, start: "steady" }), gravity, 1e-9);
  expectClose(filtfilt(gravity, lowpass(4, 2), { rate: 100 }), gravity, 1e-9);
  expectClose(filtfilt([9.81, 9.81], lowpass(4, 2), { rate: 100 }), [9.81, 9.81], 1e-9);
  const y = filter(gravity, lowpass(4, 2), { rate: 100 });
  expectClose([y[0], y[44]], [0.00013041, 10.877536], 5e-7);
});

test("a chain that starts steady keeps a constant from end to end", () => {
  const fir = { type: "filter", design: { method: "window", taps: 41, cutoff: 900 }, start: "steady" };
  const graph = graphOf([
    fir,
    { ...fir, design: lowpass(2, 100) },
    { type: "decimate", factor: 2, start: "steady" },
    fir,
  ]);
  expectClose(
    aligned(
      graph,
      signal(60, () => 5),
    ),
    signal(30, () => 5),
    1e-9,
  );
});

describe.each([Number.NaN, Infinity])("a sample of %d", (bad) => {
  const create = (missing) => graphOf({ type: "filter", design: { method: "ba", b: [0.5], a: [1, -0.5] }, missing });
  const x = [2, 4, bad, 4, 4, 4];

  test.each([
    ["hold", [1, 2.5, 3.25, 3.625, 3.8125, 3.90625]],
    ["skip", [1, 2.5, Number.NaN, 3.25, 3.625, 3.8125]],
  ])("is counted under %s", (policy, expected) => {
    const graph = create(policy);
    expect([...through(graph, x)]).toEqual(expected);
    expect(graph.stats().nodes.filter.missing).toBe(1);
  });

  test("is named under stop", () => {
    expect(() => through(create("stop"), x)).toThrow(/node "filter": the sample at index 2 of channel 0/);
  });
});

test("a skipped gap comes out where it went in, after the latency", () => {
  const graph = graphOf({ type: "filter", design: { method: "taps", taps: [0.25, 0.5, 0.25] }, missing: "skip" });
  expect([...aligned(graph, [1, 1, 1, null, 1, 1])].map(Number.isNaN)).toEqual([
    false,
    false,
    false,
    true,
    false,
    false,
  ]);
});

test("a filter recovers from overflow, and counts it", () => {
  const graph = graphOf({ type: "filter", design: lowpass(2, 1000), arithmetic: "f32" });
  expect(through(graph, noise(2000).with(5, 1e300)).slice(-1000).every(Number.isFinite)).toBe(true);
  expect(graph.stats().nodes.filter.overflows).toBe(1);
});

test("history and decimation phase carry over block boundaries", () => {
  const inBlocks = (graph, samples, sizes) => sizes.flatMap((size) => [...through(graph, samples.splice(0, size))]);
  const decimator = graphOf({ type: "decimate", factor: 3, taps: [0.25, 0.5, 0.25] });
  expect(inBlocks(decimator, [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], [5, 0, 1, 6])).toEqual([0.25, 3, 6, 9]);
  expectClose(
    inBlocks(graphOf({ type: "filter", design: lowpass(2, 1000) }, { rate: 8000 }), [1, 1, 1, 1, 1, 1], [2, 3, 1]),
    [0.097631073, 0.384940677, 0.720906152, 0.941887571, 1.038242359, 1.055426052],
    5e-10,
  );
});

test.each([
  ["f64", 2 ** -1022],
  ["f32", 2 ** -126],
])("silence ends in exact zeros, and is never subnormal in %s", (arithmetic, smallestNormal) => {
  const graph = graphOf({ type: "filter", design: lowpass(2, 100), arithmetic });
  const y = through(graph, impulse(480000));
  expect(y.some((sample) => sample !== 0 && Math.abs(sample) < smallestNormal)).toBe(false);
  expect(graph.snapshot().nodes.filter.voices[0].state.memory.map((value) => Math.abs(Number(value)))).toEqual([0, 0]);
});

describe("round-off", () => {
  const measure = (node, samples) => {
    const graph = graphOf({ id: "node", ...node }, { roundoff: true });
    return { output: through(graph, samples), ...graph.stats().nodes.node };
  };

  test("in f64 is what 50-digit arithmetic finds", () => {
    const { roundoff } = measure(
      { type: "filter", design: { method: "sos", sections: [known.roundoff.section] } },
      known.x,
    );
    expect(roundoff.rms / known.roundoff.rms).toBeCloseTo(1, 6);
  });

  test("in f32 leaves out the rounding of coefficients, which is reported apart", () => {
    const design = { method: "taps", taps: [0.1, 0.7, 0.3] };
    const { output, roundoff, responseError } = measure({ type: "filter", design, arithmetic: "f32" }, known.x);
    const sameCoefficients = filter(known.x, { method: "taps", taps: design.taps.map(Math.fround) });
    expect(roundoff.rms / rms(output.map((sample, index) => sample - sameCoefficients[index]))).toBeCloseTo(1, 6);
    expect(responseError).toBeGreaterThanOrEqual(
      Math.abs(design.taps.reduce((sum, tap) => sum + Math.fround(tap) - tap, 0)) * 0.999,
    );
  });

  test("is 0 for a gain that is a power of two, and absent unless asked for", () => {
    expect(measure({ type: "gain", gain: 0.5 }, known.x).roundoff.max).toBe(0);
    expect(measure({ type: "gain", gain: 0.3 }, known.x).roundoff.max).toBeGreaterThan(0);
    expect(graphOf({ type: "gain" }).stats().nodes.gain.roundoff).toBeUndefined();
  });
});
