import * as design from "tapline/design";
import { expect, test } from "vitest";
import { designMethods } from "../../src/design/design-filter.js";
import { expectClose, fixture } from "../support/signals.js";

const expected = fixture("design");
const rate = 48000;
const gainsDb = (filter, frequencies) => design.frequencyResponse(filter, frequencies).magnitudeDb;

test.each(designMethods)("the example of $method gives a stable filter that survives saving", (method) => {
  const filter = method({ ...method.example, rate });
  expect(design.isStable(filter)).toBe(true);
  expect(
    JSON.stringify(design.saveDesign(design.loadDesign(JSON.parse(JSON.stringify(design.saveDesign(filter)))))),
  ).toBe(JSON.stringify(design.saveDesign(filter)));
});

test.each(expected.responses)("sections, b/a and responses match SciPy at order $spec.order", (known) => {
  const filter = design.designFilter(known.spec, { rate });
  expectClose(design.toSections(filter).flat(), known.sections.flat(), 1e-11);
  expectClose(design.toBa(filter).b, known.b, 1e-11);
  expectClose(design.toBa(filter).a, known.a, 1e-11);
  const given = [
    design.sos({ sections: known.sections, rate }),
    design.ba({ b: known.b, a: known.a, rate }),
    design.zpk({ ...design.toZpk(filter), rate }),
  ];
  for (const form of [filter, ...given]) {
    const response = design.frequencyResponse(form, known.frequencies);
    expectClose(response.magnitude, known.magnitude, 1e-9);
    expectClose(response.phase, known.phase, 1e-9);
    expectClose(response.groupDelay, known.groupDelay, 1e-6);
    expectClose(design.impulseResponse(form, 20), known.impulse, 1e-11);
    expectClose(design.stepResponse(form, 20), known.step, 1e-11);
  }
});

test("leading zeros in b stay a delay", () => {
  expectClose(design.impulseResponse(design.ba({ b: [0, 0, 0, 2], a: [2, -1] }), 6), [0, 0, 0, 1, 0.5, 0.25], 1e-15);
});

test("an FIR has SciPy's group delay, and converts to sections", () => {
  const filter = design.taps({ taps: [1, 0.5, -0.2, 0.1] });
  expectClose(design.frequencyResponse(filter, [0, 0.1, 0.3]).groupDelay, expected.firGroupDelay, 1e-12);
  expectClose(
    design.impulseResponse(design.sos({ sections: design.toSections(filter) }), 5),
    [...filter.taps, 0],
    1e-14,
  );
});

test("a pole on or outside the unit circle is unstable", () => {
  expect([0.999, 1, 1.01].map((pole) => design.isStable(design.zpk({ poles: [pole] })))).toEqual([true, false, false]);
});

test.each(expected.windowed)("matches firwin: $spec.window $spec.band", ({ spec, taps }) => {
  expectClose(design.windowed({ ...spec, rate }).taps, taps, 1e-14);
});

test.each(expected.kaiser)("matches kaiserord at %d dB", (attenuationDb, transition, taps, beta) => {
  expect(design.kaiserEstimate({ attenuationDb, transition, rate })).toEqual({ taps, beta: expect.closeTo(beta, 12) });
  expect(design.windowed({ cutoff: 4000, attenuationDb, transition, rate }).taps.length).toBe(taps | 1);
});

test("the notch is SciPy's iirnotch, or of a given depth", () => {
  expectClose(design.notch({ frequency: 6000, q: 4, rate }).sections[0], expected.notch.flat(), 1e-14);
  expect(gainsDb(design.notch({ frequency: 6000, gainDb: -20, rate }), [6000])[0]).toBeCloseTo(-20, 9);
});

test("peak and shelves have the cookbook's gains and width", () => {
  const settings = { frequency: 1000, q: 2, gainDb: 9, rate };
  // Half the gain in dB falls where Ω − 1/Ω = 1/q, on the prewarped axis.
  const edge = (rate / Math.PI) * Math.atan(Math.tan((Math.PI * 1000) / rate) * (0.25 + Math.hypot(0.25, 1)));
  expectClose(gainsDb(design.peak(settings), [0, 1000, edge, 24000]), [0, 9, 4.5, 0], 1e-9);
  expectClose(gainsDb(design.lowshelf(settings), [0, 1000, 24000]), [9, 4.5, 0], 1e-9);
  expectClose(gainsDb(design.highshelf(settings), [0, 1000, 24000]), [0, 4.5, 9], 1e-9);
});

test("the all-pass, crossover and DC blocker do what they are named for", () => {
  const frequencies = [50, 1000, 3000, 20000];
  const allpass = design.frequencyResponse(design.allpass({ frequency: 1000, rate }), frequencies);
  expectClose(allpass.magnitude, [1, 1, 1, 1], 1e-12);
  expect(Math.abs(allpass.phase[1])).toBeCloseTo(Math.PI, 9);

  const [low, high] = ["lowpass", "highpass"].map((band) =>
    design.frequencyResponse(design.linkwitzRiley({ band, cutoff: 1000, rate }), frequencies),
  );
  expectClose(
    low.magnitude.map((gain, index) => gain + high.magnitude[index]),
    [1, 1, 1, 1],
    1e-12,
  );
  expectClose(low.phase, high.phase, 1e-9);

  expectClose(
    design.frequencyResponse(design.dcBlocker({ rate }), [0, 10, 24000]).magnitude,
    [0, Math.SQRT1_2, 1],
    1e-12,
  );
});
