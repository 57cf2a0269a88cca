import { expect, test } from "vitest";
import { expectClose, fixture, graphOf, through } from "../../support/signals.js";

const { time, x, oneEuro } = fixture("sensor");

test.each(oneEuro)("it follows the published algorithm with $params, and holds in a gap", ({ params, levels }) => {
  const output = through(graphOf({ type: "one-euro", ...params }, { rate: undefined }), x, { time });
  expectClose(
    output.filter((_, index) => x[index] !== null),
    levels,
    1e-13,
  );
  expect([output[0], output[42]]).toEqual([Number.NaN, output[39]]);
});

test("a reading that repeats a stamp counts as one more step", () => {
  const run = (options) => through(graphOf({ type: "one-euro", beta: 1 }, { rate: 4 }), [0, 1, 3, 2], options);
  expectClose(run({ time: [0, 0.25, 0.25, 0.5] }), run(), 1e-15);
});
