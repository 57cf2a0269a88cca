/** Every adaptive node at its default settings, over sizes and kinds of signal, from fixed seeds. */
import { createGraph } from "tapline";
import { describe, expect, test } from "vitest";
import * as adaptive from "../../../nodes/adaptive/index.js";
import { seededRandom } from "../../../src/math/random.js";
import { peak, rms } from "../../support/signals.js";
import {
  atLevel,
  generate,
  levelDb,
  madeUpSentences,
  mixed,
  onePole,
  scaled,
  talk,
  whiteNoise,
} from "../../support/speech/sound.js";

const [RATE, FRAMES] = [8000, 24_000];
const SIZES = [2, 3, 7, 16, 33, 64, 128, 255, 512];

const references = {
  white: (seed) => whiteNoise(FRAMES, seed),
  coloured: (seed) => onePole(onePole(whiteNoise(FRAMES, seed), 0.9), 0.6),
  tonal(seed) {
    const draw = seededRandom(seed);
    const [angle, phase] = [0.005 * 400 ** draw(), 6 * draw()];
    return generate(FRAMES, (n) => Math.sin(angle * n + phase) + 0.5 * Math.sin(1.5 * angle * n));
  },
  speech: (seed) =>
    talk(madeUpSentences(RATE, 100 + (seed % 150), seed), { rate: RATE, seconds: FRAMES / RATE, pause: 0.1 }),
};

/** A short path and noise 50 dB down, which is also what the nodes with one input are given. */
function signalsFor(kind, taps, frames) {
  const reference = atLevel(references[kind](taps), 20 * (taps % 3) - 40).subarray(0, frames);
  const lag = Math.min(3, taps - 1);
  const echo = generate(frames, (n) => 0.6 * reference[n] - 0.3 * (reference[n - lag] ?? 0));
  return { reference, primary: mixed(echo, whiteNoise(FRAMES, 1000 + taps, levelDb(echo) - 50)) };
}

const cancels =
  (params = () => ({})) =>
  (taps, { primary, reference }) => ({
    params: { taps, ...params(taps, reference) },
    inputs: { primary: [primary], reference: [reference] },
    output: "error",
    leavesAtMost: 0.7,
  });
const alone =
  (params, output = "error") =>
  (taps, { primary }) => ({ params: params(taps), inputs: { in: [primary] }, output });
const asArray =
  (params) =>
  (taps, { primary, reference }) => ({
    params: params(taps),
    inputs: { in: [primary, scaled(reference, rms(primary) / rms(reference))] },
    output: "out",
  });
const upToEightTones = (taps) => ({ tones: Math.min(8, taps >> 1) });

/** For each node: its settings, inputs and output for a number of taps. */
const setUps = {
  // It has no default step. This is the manual's bound, for the power of a tone with the reference's peak.
  // Speech is mostly far below its peak, so at that step it learns slowly, and is held only to doing some good.
  lms: (taps, signals) => ({
    ...cancels((taps, reference) => ({ step: 0.4 / (taps * peak(reference) ** 2) }))(taps, signals),
    leavesAtMost: 1,
  }),
  nlms: cancels(),
  "frequency-nlms": cancels(),
  "echo-canceller": cancels(),
  combiner: cancels(),
  rls: cancels(),
  "rls-lattice": cancels(),
  "gradient-lattice": cancels(),
  "fast-rls": cancels(),
  "complex-lms": (taps, signals) => ({
    ...cancels()(taps, signals),
    inputs: Object.fromEntries(
      Object.entries(signals).map(([port, samples]) => [port, [samples, scaled(samples, -0.5)]]),
    ),
  }),
  "adaptive-equaliser": (taps, { primary, reference }) => ({
    params: { taps },
    inputs: { in: [primary], training: [reference] },
    output: "error",
  }),
  "linear-predictor": alone((taps) => ({ taps })),
  "line-enhancer": alone((taps) => ({ taps })),
  "hum-canceller": alone((taps) => ({ harmonics: Math.min(100, taps) })),
  pisarenko: alone(upToEightTones),
  "zero-tracker": alone(upToEightTones),
  "constrained-lms": asArray((taps) => ({ taps: Math.min(256, taps) })),
  "gram-schmidt": asArray(() => ({})),
};

test("the sweep has every adaptive node", () => {
  expect(Object.keys(setUps).sort()).toEqual(
    Object.values(adaptive)
      .map(({ type }) => type)
      .sort(),
  );
});

describe.each(Object.keys(setUps))("%s", (type) => {
  test.each(Object.keys(references))("neither restarts nor bursts on a %s signal", (kind) => {
    for (const taps of SIZES) {
      // Their cost grows with the square of the taps.
      const frames = ["rls", "constrained-lms"].includes(type) && taps > 32 ? 8 * taps : FRAMES;
      const { params, inputs, output, leavesAtMost = 2 } = setUps[type](taps, signalsFor(kind, taps, frames));
      const ports = Object.keys(inputs);
      const graph = createGraph(
        {
          inputs: Object.fromEntries(ports.map((port) => [port, {}])),
          nodes: [{ id: "it", type, ...params, from: Object.fromEntries(ports.map((port) => [port, port])) }],
          outputs: { out: `it.${output}` },
        },
        { rate: RATE, channels: inputs[ports[0]].length },
      );
      const [result] = graph.process(inputs).out;
      const wanted = (inputs.training ?? inputs[ports[0]])[0];
      expect.soft(graph.stats().nodes.it.restarts ?? 0, `restarts at ${taps} taps`).toBe(0);
      expect.soft(peak(result) / peak(wanted), `peak at ${taps} taps`).toBeLessThan(4);
      expect
        .soft(rms(result.slice(frames / 2)) / rms(wanted.slice(frames / 2)), `rms at ${taps} taps`)
        .toBeLessThan(leavesAtMost);
    }
  });
});
