import { createGraph } from "tapline";
import { fir2d, loadDesign, saveDesign, tuneFilter, variableAllpass, variableFir } from "tapline/design";
import { describe, expect, test } from "vitest";
import { convolve, expectClose, graphOf, noise, peak, signal, sine, through } from "../support/signals.js";
import { casesOf, gainAt, papers, peakError, total } from "./measure.js";
import { expectAsPublished, runsOf } from "./two-d-cases.js";

const rate = 1000;
const stored = (filter) => loadDesign(JSON.parse(JSON.stringify(saveDesign(filter))));

function controlled(params, inputs) {
  const ports = Object.keys(inputs);
  const node = { type: "variable-filter", ...params, from: Object.fromEntries(ports.map((port) => [port, port])) };
  const graph = createGraph({ inputs: Object.fromEntries(ports.map((port) => [port, {}])), nodes: [node] }, { rate });
  return { graph, output: graph.process(Object.fromEntries(ports.map((port) => [port, [inputs[port]]]))).out[0] };
}

describe("a variable FIR", () => {
  const design = stored(variableFir({ taps: 31, cutoff: [50, 210], transition: 120, rate }));
  const samples = noise(300);
  const cutoff = noise(300, 2).map((draw) => 130 + 80 * draw);
  const delay = noise(300, 3).map((draw) => draw / 2);

  test.each([
    [{}, { cutoff, delay }],
    [{ delay: 0.3 }, { cutoff }],
    [{ cutoff: 70 }, { delay }],
    [{ cutoff: 200, delay: -0.5 }, {}],
  ])("has no transient: every sample is that of the fixed filter at its setting (%j)", (fixed, controls) => {
    const expected = signal(300, (frame) => {
      const setting = { cutoff: fixed.cutoff ?? cutoff[frame], delay: fixed.delay ?? delay[frame] };
      return total(tuneFilter(design, setting).taps.map((tap, age) => tap * (samples[frame - age] ?? 0)));
    });
    expectClose(controlled({ design, ...fixed }, { in: samples, ...controls }).output, expected, 1e-13);
  });

  test("delays a tone by its latency plus the control", () => {
    const { output } = controlled({ design }, { in: sine(300, 0.04), delay });
    expectClose(
      output.slice(31),
      delay.map((lag, frame) => Math.sin(0.08 * Math.PI * (frame - 15 - lag))).slice(31),
      0.01,
    );
  });

  test("keeps a control within the range, and counts that", () => {
    const { graph, output } = controlled({ id: "moving", design }, { in: samples, cutoff: signal(300, () => 400) });
    expectClose(output, convolve(samples, tuneFilter(design, { cutoff: 210 }).taps), 1e-13);
    expect(graph.stats().nodes.moving.limited).toBe(300);
  });

  test("can be a high-pass, or a delay alone", () => {
    const highpass = variableFir({
      taps: 41,
      band: "highpass",
      cutoff: [150, 250],
      transition: 100,
      delayDegree: 0,
      rate,
    });
    const { taps } = tuneFilter(highpass, { cutoff: 173 });
    expect(Math.max(peakError(taps, 0, 0.073, 0, 200), peakError(taps, 0.173, 0.5, 1, 200))).toBeLessThan(0.01);
    expect(
      gainAt(tuneFilter(variableFir({ taps: 41, cutoff: 350, transition: 100, rate }), { delay: 0.5 }).taps, 0.3),
    ).toBeCloseTo(1, 2);
  });
});

describe("a variable all-pass", () => {
  const design = stored(variableAllpass({ order: 35, pass: 450, rate }));

  test("follows a swinging delay", () => {
    const delay = sine(3000, 0.001).map((swing) => swing / 2);
    const { output } = controlled({ design }, { in: sine(3000, 0.05), delay });
    expectClose(
      output.slice(500),
      delay.map((lag, frame) => Math.sin(0.1 * Math.PI * (frame - 35 - lag))).slice(500),
      2e-4,
    );
  });

  test("at a fixed delay is the filter that tuneFilter gives", () => {
    const samples = noise(400);
    const fixed = through(graphOf({ type: "filter", design: tuneFilter(design, { delay: 0.3 }) }, { rate }), samples);
    expectClose(controlled({ design, delay: 0.3 }, { in: samples }).output, fixed, 1e-10);
  });

  test.each([1, 2, 3, 5, 18, 35])("stays bounded when the delay jumps from end to end every %i samples", (period) => {
    const delay = signal(20000, (frame) => (Math.floor(frame / period) % 2) - 0.5);
    expect(peak(controlled({ design }, { in: noise(20000), delay }).output)).toBeLessThan(10);
  });
});

describe("a 2-D FIR", () => {
  test.each(runsOf(casesOf(papers.twoD).filter(({ parameters }) => parameters.N2 === 21)))(
    "Zhao and Lai's %s by algorithm %s",
    (_, algorithm, entry) => expectAsPublished(entry, algorithm),
  );

  test("with a free mask and even weights is the product of two truncated sincs", () => {
    const { plane } = fir2d({
      taps: 9,
      channels: 9,
      mask: {
        shape: "free",
        gain: [
          [1, 0, 0],
          [0, 0, 0],
        ],
      },
      rate,
    });
    const ideal = (cutoff, lag) => (lag === 0 ? 2 * cutoff : Math.sin(2 * Math.PI * cutoff * lag) / (Math.PI * lag));
    for (const [channel, taps] of plane.entries())
      expectClose(
        taps,
        taps.map((_, tap) => ideal(1 / 4, tap - 4) * ideal(1 / 6, channel - 4)),
        2e-4,
      );
  });

  const BEYOND = { zero: [null, null, null, null], hold: [0, 0, 5, 5], mirror: [2, 1, 4, 3] };

  test.each(Object.keys(BEYOND))("runs as a plain 2-D convolution, with %s edges", (edges) => {
    const design = stored(fir2d({ taps: 8, channels: 5, mask: { shape: "circle", pass: 100, stop: 300 }, rate }));
    const channels = Array.from({ length: 6 }, (_, channel) => noise(200, channel + 1));
    const padded = BEYOND[edges]
      .toSpliced(2, 0, ...channels.keys())
      .map((channel) => channels[channel] ?? signal(200, () => 0));
    const { out } = graphOf({ type: "array-filter", design, edges }, { rate, channels: 6 }).process({ in: channels });
    for (const [channel, output] of out.entries()) {
      const parts = design.plane.map((taps, row) => convolve(padded[channel + row], taps));
      expectClose(
        output,
        signal(200, (frame) => total(parts.map((part) => part[frame]))),
        1e-14,
      );
    }
  });
});
