import { describe, expect, test } from "vitest";
import { peak, rms } from "../../support/signals.js";
import { droughts, ordeal, rig, survivors } from "./rig.js";

describe.each(Object.keys(droughts))("after a million samples of %s", (name) => {
  const { primary, reference, from } = ordeal(droughts[name](1e6));

  test.each(survivors)("$type does not burst, and converges again", ({ node, burst }) => {
    const error = rig(node).run(primary, reference);
    expect(peak(error.slice(from))).toBeLessThan(burst);
    expect(rms(error.slice(-5000))).toBeLessThan(0.0125);
  });
});

test.each(survivors.filter(({ type }) => ["nlms", "rls", "rls-lattice"].includes(type)))(
  "$type does not burst in twenty million samples of noise, silence and tone",
  ({ node, burst }) => {
    const { run } = rig(node);
    const stretches = [droughts.silence, droughts.tone].map((drought) => ordeal(drought(1e6)));
    const lead = ordeal([]);
    run(lead.primary, lead.reference);
    for (let turn = 0; turn < 20; turn++) {
      const { primary, reference } = stretches[turn % 2];
      // Each stretch's primary starts from rest, so the last one's reference has to leave the taps.
      const gap = new Float64Array(node.taps).fill(Number.NaN);
      run(gap, new Float64Array(node.taps));
      expect(peak(run(primary, reference))).toBeLessThan(burst);
    }
  },
);

test("fast-rls stays with rls for two million samples, with no rescue", () => {
  const { primary, reference } = ordeal([]);
  const [fast, exact] = ["fast-rls", "rls"].map((type) => rig({ type, taps: 16, forgetting: 0.99, floor: 0 }));
  fast.run(primary, reference);
  exact.run(primary, reference);
  for (let pass = 0; pass < 50; pass++) {
    const errors = exact.run(primary, reference);
    expect(peak(fast.run(primary, reference).map((error, index) => error - errors[index]))).toBeLessThan(1e-10);
  }
  expect(fast.stats().rescues).toBe(0);
});
