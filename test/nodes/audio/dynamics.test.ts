import { createGraph } from "tapline";
import { describe, expect, test } from "vitest";
import {
  aligned,
  expectClose,
  expectIdentical,
  graphOf,
  noise,
  peak,
  signal,
  sine,
  through,
} from "../../support/signals.js";

const RATE = 48000;
const fromDb = (decibels) => 10 ** (decibels / 20);
const toDb = (amplitude) => 20 * Math.log10(Math.abs(amplitude));
/** Stretches of constant level, each given as its seconds and its dB. */
const steps = (...stretches) =>
  Float64Array.from(
    stretches.flatMap(([seconds, decibels]) => new Array(Math.round(seconds * RATE)).fill(fromDb(decibels))),
  );
const single = (node, options) => graphOf({ id: "it", ...node }, options);
const statsOf = (graph) => graph.stats().nodes.it;
const withSideChain = (node, channels) =>
  createGraph(
    { inputs: { music: {}, voice: {} }, nodes: [{ id: "it", ...node, from: { in: "music", sidechain: "voice" } }] },
    { rate: RATE, channels },
  );

describe("compressor", () => {
  test.each([
    [{}, -8, -17],
    [{ ratio: 2, makeupDb: 3 }, -10, -12],
    // At the threshold, a knee of W takes off (1 − 1 / ratio)·W / 8.
    [{ kneeDb: 8 }, -20, -20.75],
    [{ kneeDb: 8 }, -16, -19],
    [{ detector: "rms" }, -8, -17],
    [{ detector: "decibels" }, -8, -17],
  ])("with %o, a steady %d dB comes out at %d", (params, inDb, outDb) => {
    expect(toDb(through(single({ type: "compressor", ...params }), steps([0.3, inDb])).at(-1))).toBeCloseTo(outDb, 5);
  });

  test("the rms detector takes a tone for 3 dB less than the peak detector does", () => {
    const [byPeak, byRms] = ["peak", "rms"].map((detector) =>
      toDb(peak(through(single({ type: "compressor", detector }), sine(RATE, 0.02)).slice(-1000))),
    );
    expectClose([byPeak, byRms], [-15, -15 + 0.75 * 3.01], 0.1);
  });

  test("attack and release are time constants of the reduction in dB, which it reports", () => {
    const graph = single({ type: "compressor", attack: 0.002, release: 0.2 });
    through(graph, steps([0.002, 0]));
    expectClose(statsOf(graph).reductionDb, [15 * (1 - 1 / Math.E)], 1e-9);
    through(graph, steps([0.1, 0], [0.202, -40]));
    expectClose(statsOf(graph).reductionDb, [15 / Math.E], 0.01);
    expectClose(statsOf(graph).maxReductionDb, [15], 1e-6);
  });

  test("leaves sound below the threshold bit for bit", () => {
    const quiet = noise(5000).map((sample) => sample / 11);
    expectIdentical(through(single({ type: "compressor" }), quiet), quiet);
  });

  test.each([
    [true, [15, 15]],
    [false, [15, 0]],
  ])("with link %s, a loud and a quiet channel lose %o dB", (link, reductions) => {
    const graph = single({ type: "compressor", link }, { channels: 2 });
    const { out } = graph.process({ in: [steps([0.2, 0]), steps([0.2, -40])] });
    expectClose([-toDb(out[0].at(-1)), -40 - toDb(out[1].at(-1))], reductions, 1e-6);
    expectClose(statsOf(graph).reductionDb, reductions, 1e-6);
  });

  test("a side chain ducks the input", () => {
    const graph = withSideChain({ type: "compressor" }, { music: 2, voice: 1 });
    const { out } = graph.process({ music: [steps([0.2, -40]), steps([0.2, -30])], voice: [steps([0.2, 0])] });
    expectClose(
      out.map((samples) => toDb(samples.at(-1))),
      [-55, -45],
      1e-6,
    );
  });

  test("channels that do not exist, and a side chain that does not fit, are refused", () => {
    expect(() => single({ type: "compressor", monitor: [2] }, { channels: 2 })).toThrow(/monitor: .*2/);
    expect(() => withSideChain({ type: "gate", link: false }, { music: 2, voice: 3 })).toThrow(
      /sidechain: it has 3 channels/,
    );
  });
});

describe("gate", () => {
  test("opens, holds, closes, and does not chatter within its hysteresis", () => {
    const graph = single({ type: "gate", thresholdDb: -40, reductionDb: 30, hold: 0.1, release: 0.01 });
    const reductionAfter = (...stretches) => {
      through(graph, steps(...stretches));
      return statsOf(graph).reductionDb[0];
    };
    expect(reductionAfter([0.1, -41])).toBeCloseTo(30, 9);
    expect(reductionAfter([0.02, -39])).toBe(0);
    expect(reductionAfter([0.5, -42])).toBe(0);
    expect(reductionAfter([0.1, -44])).toBe(0);
    expect(reductionAfter([0.01, -44])).toBeCloseTo(-toDb(fromDb(-30) + (1 - fromDb(-30)) / Math.E), 9);
    expect(reductionAfter([0.3, -42])).toBeCloseTo(30, 9);
  });

  test("a side chain opens it, and it then passes sound bit for bit", () => {
    const quiet = noise(9600).map((sample) => sample / 1e4);
    const [output] = withSideChain({ type: "gate" }).process({
      music: [quiet],
      voice: [steps([0.1, -200], [0.1, 0])],
    }).out;
    expectClose(
      output.slice(0, 4800),
      quiet.slice(0, 4800).map((sample) => sample / 1e4),
      1e-20,
    );
    expectIdentical(output.slice(6000), quiet.slice(6000));
  });
});

describe("the decibels detector, on the sum of the monitored channels", () => {
  const channels = [1, 2, 3].map((seed) => noise(9600, seed).map((draw, frame) => draw * Math.sin(frame / 900) ** 4));
  const shared = {
    detector: "decibels",
    attack: 0.001,
    release: 0.01,
    monitor: [0, 1],
    channels: [1, 2],
    thresholdDb: -25,
  };

  test.each([
    [{ type: "compressor", ratio: 5, makeupDb: 2 }, -100, (levelDb) => 2 - 0.8 * Math.max(0, levelDb + 25)],
    [{ type: "gate", reductionDb: 20, hold: 0, hysteresisDb: 0 }, 0, (levelDb) => (levelDb < -25 ? -20 : 0)],
  ])("%o follows its equations", (node, startDb, gainDbAt) => {
    let levelDb = startDb;
    const gains = signal(9600, (frame) => {
      const nowDb = toDb(Math.abs(channels[0][frame] + channels[1][frame]) + 1e-9);
      levelDb = nowDb + (levelDb - nowDb) * Math.exp(-1 / RATE / (nowDb >= levelDb ? 0.001 : 0.01));
      return fromDb(gainDbAt(levelDb));
    });
    const { out } = single({ ...node, ...shared }, { channels: 3 }).process({ in: channels });
    expectIdentical(out[0], channels[0]);
    for (const channel of [1, 2])
      expectClose(
        out[channel],
        channels[channel].map((sample, frame) => sample * gains[frame]),
        1e-6,
      );
  });
});

describe("limiter", () => {
  test.each([
    {},
    { lookahead: 0 },
    { release: 0 },
    { lookahead: 0.05, ceilingDb: -20.3 },
    { clip: "hard" },
    { clip: "soft" },
  ])("with %o, nothing passes the ceiling, even in 32 bits", (params) => {
    const wild = noise(30_000).map((draw, frame) => draw * 10 ** (6 * Math.sin(frame / 700) ** 9));
    const highest = peak(aligned(single({ type: "limiter", ...params }), wild).map(Math.fround));
    expect(highest).toBeLessThanOrEqual(fromDb(params.ceilingDb ?? -1));
    expect(highest).toBeGreaterThan(0.999 * fromDb(params.ceilingDb ?? -1));
  });

  test("quieter sound passes bit for bit, before a peak and after its release", () => {
    const input = noise(RATE)
      .map((sample) => 0.89 * sample)
      .with(10_000, 4);
    const graph = single({ type: "limiter" });
    const output = aligned(graph, input);
    expectIdentical(output.slice(0, 10_000 - 240), input.slice(0, 10_000 - 240));
    expectIdentical(output.slice(10_240 + 0.35 * RATE), input.slice(10_240 + 0.35 * RATE));
    expectClose(statsOf(graph).maxReductionDb, [toDb(4) + 1], 1e-9);
  });

  test("it turns a loud tone down without clipping it, and linked channels alike", () => {
    const tone = sine(9600, 1 / 48);
    const graph = single({ type: "limiter" }, { channels: 2 });
    const { out } = graph.process({ in: [tone.map((sample) => 4 * sample), tone.map((sample) => sample / 2)] });
    for (const [channel, size] of [1, 1 / 8].entries())
      expectClose(
        out[channel].slice(4800),
        tone.slice(4800).map((sample) => size * fromDb(-1) * sample),
        1e-6,
      );
  });

  test("clipping is a clamp, or a cubic that reaches the ceiling at 1.5 times it", () => {
    const input = Float64Array.of(0.3, -0.75, 1.5, -7);
    expectClose(through(single({ type: "limiter", ceilingDb: 0, clip: "hard" }), input), [0.3, -0.75, 1, -1], 1e-15);
    expectClose(
      through(single({ type: "limiter", ceilingDb: 0, clip: "soft" }), input),
      [0.296, -0.6875, 1, -1],
      1e-15,
    );
  });
});
