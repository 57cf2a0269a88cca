import { expect, test } from "vitest";
import { fixture, graphOf, noise, signal, through } from "../../support/signals.js";
import { elliptic, resonator, resonatorTaps, tiir, withReverse } from "./designs.js";

const kay = signal(63, (tap) => ((tap + 1) * (63 - tap)) / 43680);

test.each([
  ["the reversed resonator", () => tiir(resonator, { taps: 301, form: "reversed" }), resonatorTaps(301).reverse(), 0],
  ["the elliptic cascade", () => tiir(elliptic, { form: "cascade" }), withReverse(fixture("tiir").elliptic), 0],
  ["Kay's window", () => graphOf({ type: "recursive-window", shape: "kay", window: 63 }), [...kay], 1],
])("%s stays within 1e-9 of direct convolution for ten million samples", (_, create, taps, mean) => {
  const recursive = create();
  const direct = graphOf({ type: "filter", design: { method: "taps", taps }, structure: "direct" });
  let worst = 0;
  for (let seed = 1; seed <= 100; seed++) {
    const block = noise(1e5, seed).map((sample) => sample + mean);
    const exact = through(direct, block);
    worst = through(recursive, block).reduce(
      (most, sample, index) => Math.max(most, Math.abs(sample - exact[index])),
      worst,
    );
  }
  expect(worst).toBeLessThan(1e-9);
});
