/** Every adaptive node, through each kind of stretch that gives it nothing to learn from. */
import { createGraph } from "tapline";
import { describe, expect, test } from "vitest";
import { convolve, expectClose, noise, peak, rms, sine } from "../../support/signals.js";
import { gauss } from "../smooth/draws.js";
import { coloured, droughts, expectSurvival, ordeal, plant, plus, rig, survivors } from "./rig.js";

const mean = (samples) => samples.reduce((total, sample) => total + sample) / samples.length;

// The tone is in survival.test.ts.
describe.each(["silence", "faint reference"])("after a long %s", (name) => {
  const signals = ordeal(droughts[name](60_000));
  test.each(survivors)("$type does not burst, and converges again", (survivor) => expectSurvival(survivor, signals));
});

describe.each(survivors)("$type", ({ node }) => {
  test("follows a plant that flips during a tone", () => {
    const tone = ordeal(droughts.tone(60_000));
    const flipped = tone.primary.map((sample, index) => (index < 50_000 ? sample : -sample));
    expect(rms(rig(node).run(flipped, tone.reference).slice(68_000, 70_000))).toBeLessThan(0.0125);
  });

  test.each(["silence", "faint reference"])("converges when it starts in %s", (name) => {
    const late = coloured(gauss(50_000, 1));
    late.set(droughts[name](30_000));
    const error = rig(node).run(plus(convolve(late, plant), gauss(50_000, 2), 0.01), late);
    expect(error.every(Number.isFinite)).toBe(true);
    expect(rms(error.slice(-5000))).toBeLessThan(0.0125);
  });
});

describe.each([...Object.keys(droughts), "gap"])("after a long %s", (name) => {
  const healthy = plus(sine(10_000, 0.0502), gauss(10_000, 1), 0.01);
  const drought = droughts[name]?.(50_000) ?? new Float64Array(50_000).fill(Number.NaN);
  const input = Float64Array.from([...healthy, ...drought, ...healthy]);

  test.each([
    [{ type: "hum-canceller" }, "error", 1],
    [{ type: "linear-predictor", taps: 8 }, "error", 1],
    [{ type: "line-enhancer", taps: 32 }, "error", 1],
    [{ type: "pisarenko" }, "error", 1],
    [{ type: "zero-tracker" }, "error", 1],
    [{ type: "gram-schmidt" }, "out", 2],
    [{ type: "constrained-lms" }, "out", 2],
  ])("%o stays in bounds and removes a tone again", (node, port, channels) => {
    const graph = createGraph(
      { nodes: [{ id: "it", ...node }], outputs: { out: `it.${port}` } },
      { rate: 1000, channels },
    );
    const output = graph.process({ in: [input, input.map((sample) => -0.5 * sample)].slice(0, channels) }).out.at(-1);
    expect(peak(output)).toBeLessThan(4.8);
    expect(rms(output.slice(-2000))).toBeLessThan(0.02);
    expect(Math.abs(mean(output.slice(-2000)))).toBeLessThan(0.01);
  });
});

test.each([...Object.keys(droughts), "gap"])(
  "adaptive-equaliser and complex-lms converge again after a long %s",
  (name) => {
    const drought = droughts[name]?.(50_000) ?? new Float64Array(50_000).fill(Number.NaN);
    const sent = noise(60_000).map(Math.sign);
    sent.set(drought, 5000);
    const received = plus(convolve(sent, [1, 0.3]), gauss(60_000, 1), 0.01);
    const nodes = [{ type: "adaptive-equaliser", taps: 15, from: { in: "in", training: "training" } }];
    const [equalised] = createGraph({ inputs: { in: {}, training: {} }, nodes }).process({
      in: [received],
      training: [sent],
    }).out;
    expect(peak(equalised)).toBeLessThan(2);
    expectClose(equalised.slice(-1000), sent.slice(-1007, -7), 0.06);

    const error = rig({ type: "complex-lms", taps: 2 }, { channels: 2 }).run([received, received], [sent, sent]);
    expect(peak(error.slice(1000))).toBeLessThan(0.058);
  },
);
