import { createGraph } from "tapline";
import { describe, expect, test } from "vitest";
import { convolve, expectClose, graphOf, noise, rms, signal, sine, through } from "../../support/signals.js";
import { gauss, minus } from "../smooth/draws.js";
import { coloured, plus, rig } from "./rig.js";

const single = (node, options) => graphOf({ id: "it", ...node }, { rate: 1000, ...options });
const statsOf = (graph) => graph.stats().nodes.it;

test("combiner learns a path from each reference", () => {
  const references = [1, 2, 3].map((seed) => gauss(4000, seed));
  const { run, stats } = rig({ type: "combiner", taps: 2 }, { channels: { primary: 1, reference: 3 } });
  run(plus(convolve(references[0], [1, -0.5]), convolve(references[2], [0, 2])), references);
  expectClose(stats().weights[0], [1, -0.5, 0, 0, 0, 2], 1e-9);
});

test("constrained-lms passes what its channels share and nulls what they do not", () => {
  const [wanted, jammer] = [sine(20_000, 0.01), gauss(20_000, 1)];
  const graph = single({ type: "constrained-lms", step: 0.005 }, { channels: 2 });
  const [output] = graph.process({ in: [plus(wanted, jammer, 3), plus(wanted, jammer, -1)] }).out;
  expect(rms(minus(output, wanted).slice(-2000))).toBeLessThan(0.06);
  const [weights] = statsOf(graph).weights;
  expectClose(weights, [0.25, 0.75], 0.02);
  expect(weights[0] + weights[1]).toBeCloseTo(1, 14);
});

test("constrained-lms reaches the least power under given constraints", () => {
  const constraints = [
    { coefficients: [1, 1, 0], value: 2 },
    { coefficients: [0, 1, 1], value: 1 },
  ];
  const graph = single({ type: "constrained-lms", step: 0.001, constraints }, { channels: 3 });
  graph.process({ in: [1, 2, 3].map((seed) => gauss(20_000, seed)) });
  expectClose(statsOf(graph).weights[0], [1, 1, 0], 0.06);
  expect(() =>
    single({ type: "constrained-lms", constraints: [constraints[0], constraints[0]] }, { channels: 3 }),
  ).toThrow(/not independent/);
});

test("linear-predictor finds an autoregressive process and its spectrum", () => {
  const graph = single({ type: "linear-predictor", taps: 2, bins: 3, forgetting: 0.9999 });
  through(graph, coloured(gauss(20_000, 1)));
  const { weights, frequencies, spectrumDb } = statsOf(graph);
  expectClose(weights[0], [0.75, -0.5], 0.02);
  expect(frequencies).toEqual([0, 250, 500]);
  expectClose(
    spectrumDb[0],
    [0.75, Math.hypot(0.5, 0.75), 2.25].map((gain) => 10 * Math.log10(2 / 1000 / gain ** 2)),
    0.5,
  );
});

test("line-enhancer lifts a tone out of noise", () => {
  const tone = sine(20_000, 0.07);
  const output = through(single({ type: "line-enhancer", taps: 128 }), plus(tone, gauss(20_000, 1), 0.7));
  expect(rms(minus(output, tone).slice(-5000))).toBeLessThan(0.7 / 5);
});

describe("hum-canceller", () => {
  test("follows a drifting mains frequency, and keeps the signal and its offset", () => {
    const wanted = sine(60_000, 0.013).map((sample) => 2000 + 0.1 * sample);
    // From 49.7 Hz up to 50.3 Hz in a minute.
    const phase = (index) => 2 * Math.PI * (49.7 * (index / 1000) + 0.005 * (index / 1000) ** 2);
    const graph = single({ type: "hum-canceller" });
    const output = through(
      graph,
      wanted.map((sample, index) => sample + Math.sin(phase(index)) + 0.3 * Math.cos(3 * phase(index))),
    );
    // The loop trails this ramp by 0.04 / π Hz, which through notches 1 Hz wide leaves 0.024.
    expect(rms(minus(output, wanted).slice(8000))).toBeCloseTo(0.024, 2);
    expectClose(statsOf(graph).frequency, [50.3], 0.02);
    expect(statsOf(graph).removedDb[0]).toBeGreaterThan(19);
  });

  test("has unit gain away from its notches", () => {
    const output = through(single({ type: "hum-canceller", bandwidth: 4, drift: 0 }), sine(20_000, 0.4));
    expect(rms(output.slice(-1000))).toBeCloseTo(Math.SQRT1_2, 3);
  });

  test("refuses hum above half the rate", () => {
    expect(() => single({ type: "hum-canceller" }, { rate: 100 })).toThrow(/frequency: 50 Hz .* less than 49 Hz/);
  });
});

test.each([[undefined], [[-1, 1]]])(
  "adaptive-equaliser opens a closed eye, and goes on after training with levels %o",
  (levels) => {
    const symbols = noise(6000).map(Math.sign);
    const received = convolve(symbols, [0.6, 1, -0.5]);
    const nodes = [
      { type: "adaptive-equaliser", taps: 31, levels, step: 0.5, from: { in: "in", training: "training" } },
    ];
    const graph = createGraph({ inputs: { in: {}, training: {} }, nodes });
    const [output] = graph.process({ in: [received], training: [symbols.slice().fill(Number.NaN, 1000)] }).out;
    expect(received.slice(1).some((sample, index) => Math.sign(sample) !== symbols[index])).toBe(true);
    expectClose(output.slice(1000), symbols.slice(1000 - graph.latency, -graph.latency), 0.05);
  },
);

describe.each(["pisarenko", "zero-tracker"])("%s", (type) => {
  test.each([[[100, 300]], [[200, 450]], [[40, 90]], [undefined]])("finds two tones at 0 dB from %o", (start) => {
    const input = plus(plus(gauss(6000, 1), sine(6000, 0.125), 2), sine(6000, 0.375), 2);
    const outputs = single({ type, tones: 2, start }).process({ in: [input] }).out;
    // 0.06 radians.
    expectClose(
      outputs.map((frequencies) => frequencies.at(-1)),
      [125, 375],
      9.5,
    );
  });

  test("follows a glide", () => {
    const glide = signal(20_000, (index) => Math.sin(2 * Math.PI * (0.1 * index + 2.5e-6 * index * index)));
    const output = through(single({ type, step: 0.2 }), glide);
    expectClose(
      output.slice(2000),
      signal(18_000, (index) => 100 + 0.005 * (index + 2000)),
      0.5,
    );
  });
});
