import { describe, expect, test } from "vitest";
import { peak, rms } from "../support/signals.js";
import { droughts, ordeal, rig, survivors } from "./rig.js";

describe.each(Object.keys(droughts))("after a million samples of %s", (name) => {
  const { primary, reference, from } = ordeal(droughts[name](1e6));

  test.each(survivors)("$type does not burst, and converges again", ({ node, burst }) => {
    const error = rig(node).run(primary, reference);
    expect(peak(error.slice(from))).toBeLessThan(burst);
    expect(rms(error.slice(-5000))).toBeLessThan(0.0125);
  });
});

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
