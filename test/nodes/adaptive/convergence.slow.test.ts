import { describe, expect, test } from "vitest";
import { convolve, expectClose, noise, rms } from "../../support/signals.js";
import { gauss } from "../smooth/draws.js";
import { coloured, ordeal, rig, survivors } from "./rig.js";

test("frequency-nlms learns a long path from a coloured reference, faster than nlms", () => {
  const path = noise(500, 3).map((draw, tap) => draw * 0.99 ** tap);
  const reference = coloured(coloured(gauss(100_000, 1)));
  const primary = convolve(reference, path);
  const [partitioned, plain] = ["frequency-nlms", "nlms"].map((type) => rig({ type, taps: 500 }));
  const [left, leftByPlain] = [partitioned, plain].map(({ run }) => rms(run(primary, reference).slice(-2000)));
  expect(left).toBeLessThan(leftByPlain / 10);
  const white = gauss(30_000, 2);
  partitioned.run(convolve(white, path), white);
  expectClose(partitioned.stats().weights[0], path, 0.001);
});

describe.each(survivors)("$type", ({ node }) => {
  const { primary, reference } = ordeal([]);

  test.runIf(node.type !== "lms").each([1e-9, 1e9])("works at a scale of %d", (scale) => {
    const error = rig(node).run(...[primary, reference].map((samples) => samples.map((sample) => scale * sample)));
    expect(rms(error.slice(-2000)) / scale).toBeLessThan(0.0125);
  });
});
