import { expect, test } from "vitest";
import { graphOf } from "../../support/signals.js";

const observer = (params) => graphOf({ type: "structural-observer", ...params }, { rate: 100 });

test("a chain of 600 masses is checked too", () => {
  const size = 600;
  const lastOnly = (value) => Array.from({ length: 2 * size }, (_, state) => (state === 2 * size - 1 ? value : 0));
  const chain = {
    M: 1,
    D: 0.01,
    K: { bands: [new Array(size).fill(200), new Array(size - 1).fill(-100)] },
    H: lastOnly(1),
  };
  expect(() => observer({ ...chain, gain: lastOnly(5) })).not.toThrow();
  expect(() => observer({ ...chain, gain: lastOnly(-30) })).toThrow(/unstable/);
});
