/** Inputs on which the first release's adaptive nodes went wrong at their default settings. */
import { expect, test } from "vitest";
import { convolve, expectClose, graphOf, peak, rms, signal, sine } from "../../support/signals.js";
import { gauss } from "../smooth/draws.js";
import { plus, rig } from "./rig.js";

test.each([6, 128])("gradient-lattice of %i taps converges on a chirp from any start", (taps) => {
  for (let start = 1; start <= 30; start++) {
    const reference = signal(4000, (n) => Math.sin(n * n + start));
    const primary = convolve(reference, [0.6, 0, 0, -0.3]);
    const { run, stats } = rig({ type: "gradient-lattice", taps });
    const error = run(primary, reference);
    expect(stats().restarts).toBe(0);
    expect(peak(error)).toBeLessThan(1.2 * peak(primary));
    expect(rms(error.slice(-500))).toBeLessThan(0.05 * rms(primary));
  }
});

test("frequency-nlms does not burst on mains hum at 48 kHz", () => {
  const reference = plus(sine(96_000, 50 / 48000), sine(96_000, 100 / 48000)).map((sample) => sample / 4);
  const primary = signal(96_000, (n) => 0.5 * (reference[n - 10] ?? 0));
  const error = rig({ type: "frequency-nlms", taps: 1024 }).run(primary, reference);
  expect(peak(error)).toBeLessThan(1.2 * peak(primary));
  expect(rms(error.slice(-4800))).toBeLessThan(0.01 * rms(primary));
});

test.each(["pisarenko", "zero-tracker"])("%s is not biased by noise", (type) => {
  const tones = signal(20_000, (n) => Math.cos(0.4 * Math.PI * n) + Math.cos(0.15 * Math.PI * n));
  const { out } = graphOf({ type, tones: 2 }, { rate: 2 }).process({ in: [plus(tones, gauss(20_000, 1), 0.3)] });
  const means = out.map((frequencies) => frequencies.slice(10_000).reduce((total, value) => total + value) / 10_000);
  expectClose(means, [0.15, 0.4], 0.001);
});
