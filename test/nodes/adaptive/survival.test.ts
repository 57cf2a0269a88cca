import { describe, expect, test } from "vitest";
import { convolve, expectClose, peak, rms, signal } from "../../support/signals.js";
import { droughts, expectSurvival, ordeal, plant, rig, survivors } from "./rig.js";

const { primary, reference } = ordeal([]);

describe("after a long tone", () => {
  const signals = ordeal(droughts.tone(60_000));
  test.each(survivors)("$type does not burst, and converges again", (survivor) => expectSurvival(survivor, signals));
});

describe.each(survivors)("$type", ({ node }) => {
  test("learns nothing from a missing sample", () => {
    const { run, stats } = rig(node);
    const error = run(primary.with(20_000, Number.NaN), reference.with(21_000, Infinity));
    // While the missing reference sample is in the taps, its echo cannot be known.
    expect(peak(error.fill(0, 21_000, 21_016).slice(19_000))).toBeLessThan(0.07);
    expect(stats().missing).toBe(2);
  });

  test("keeps no subnormal number when the primary falls silent, and then the reference", () => {
    const { run, graph } = rig({
      ...node,
      taps: 2,
      ...(node.forgetting ? { forgetting: 0.95 } : { step: node.step ?? 0.5 }),
    });
    run(primary.slice().fill(0, 500), reference.slice().fill(0, 20_000));
    expect(
      Object.values(graph.snapshot().nodes.it.voices[0].state)
        .flat()
        .filter((value) => value !== 0 && Math.abs(value) < 2 ** -1022),
    ).toEqual([]);
  });

  test("shows the plant, says what it removes, and keeps both when frozen", () => {
    const { run, stats, graph } = rig(node);
    run(primary, reference);
    const { weights, removedDb } = stats();
    expectClose(weights[0], plant, 0.02);
    expectClose(removedDb, [20 * Math.log10(rms(primary) / 0.011)], 1.5);
    graph.update("it", { frozen: true });
    const error = run(new Float64Array(2000), reference.slice(0, 2000));
    expect(stats().weights).toEqual(weights);
    expectClose(
      error.slice(1000),
      convolve(reference, weights[0])
        .slice(1000, 2000)
        .map((sample) => -sample),
      1e-12,
    );
  });
});

test.each(["rls", "rls-lattice", "fast-rls"])(
  "%s has the right weights after 40,000 zeros at a short memory",
  (type) => {
    const burst = (index) => Math.sin(0.7 * index) + Math.cos(1.9 * index);
    const reference = signal(41_000, (index) =>
      index < 500 ? burst(index) : index < 40_500 ? 0 : burst(index - 40_500),
    );
    const { run, stats } = rig({ type, taps: 2, forgetting: 0.98 });
    expect(run(convolve(reference, [0.6, -0.3]), reference).every(Number.isFinite)).toBe(true);
    expectClose(stats().weights[0], [0.6, -0.3], 1e-6);
  },
);

test("the feedback of fast-rls keeps it with rls, with no rescue", () => {
  const [fast, exact] = ["fast-rls", "rls"].map((type) => rig({ type, taps: 16, forgetting: 0.99, floor: 0 }));
  const [actual, expected] = [fast, exact].map(({ run }) => run(primary, reference).slice(5000));
  expect(fast.stats().rescues).toBe(0);
  expectClose(actual, expected, 1e-10);
});

test("fast-rls rescues itself at a memory too short for its feedback", () => {
  const { run, stats } = rig({ type: "fast-rls", taps: 16, forgetting: 0.95 });
  expect(peak(run(primary, reference).slice(1000))).toBeLessThan(0.21);
  expect(stats()).toMatchObject({ restarts: 0, rescues: expect.toSatisfy((count) => count > 0) });
});

test("lms stays finite at a step that diverges, and says so", () => {
  const events = [];
  const { run, stats } = rig({ type: "lms", taps: 16, step: 0.5 }, { onEvent: ({ type }) => events.push(type) });
  expect(peak(run(primary, reference))).toBeLessThan(101 * peak(primary));
  expect(stats().restarts).toBeGreaterThan(0);
  expect(events).toEqual(new Array(stats().restarts).fill("diverged"));
});

test.each([
  [{ type: "nlms", step: 2 }, /step: .*2.*above 0.*below 2/],
  [{ type: "lms", step: -1 }, /step: .*-1.*above 0/],
  [{ type: "combiner", step: 3 }, /step: 3 .*above 0 and below 2/],
  [{ type: "rls", forgetting: 1.1 }, /forgetting: .*1.1.*above 0.*1/],
  [{ type: "rls-lattice", forgetting: 0 }, /forgetting: .*above 0.*1/],
  [{ type: "fast-rls", forgetting: 0.5 }, /forgetting: 0.5 .*0.75 to 1/],
  [{ type: "complex-lms" }, /1 channel. Give pairs/],
])("%o is refused", (node, message) => expect(() => rig({ taps: 4, ...node })).toThrow(message));
