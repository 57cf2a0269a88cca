import {
  bessel,
  butterworth,
  designFilter,
  frequencyResponse,
  impulseResponse,
  leastOrder,
  poleRadius,
} from "tapline/design";
import { describe, expect, test } from "vitest";
import { expectClose, fixture } from "../support/signals.js";

const { roots, leastOrders } = fixture("design");
const rate = 48000;

/** The largest distance when each expected root takes the nearest that is left. */
function mismatch(actual, expected) {
  expect(actual.length).toBe(expected.length);
  const left = [...actual];
  return Math.max(
    ...expected.map((root) => {
      const distances = left.map(({ re, im }) => Math.hypot(re - root.re, im - root.im));
      const nearest = Math.min(...distances);
      left.splice(distances.indexOf(nearest), 1);
      return nearest;
    }),
  );
}

test.each(roots)(
  "roots match SciPy: $spec.method $spec.band $spec.order at $spec.cutoff",
  ({ spec, zeros, poles, gain }) => {
    const filter = designFilter(spec, { rate });
    expect(mismatch(filter.poles, poles)).toBeLessThan(1e-9);
    expect(mismatch(filter.zeros, zeros)).toBeLessThan(1e-9);
    expect(filter.gain / gain).toBeCloseTo(1, 7);
  },
);

test("a Bessel filter of every order has a delay of 1/(2π·cutoff)", { tags: "slow" }, () => {
  for (let order = 1; order <= 64; order++) {
    const filter = bessel({ order, cutoff: 100, norm: "delay", rate });
    expect(filter.poles.length).toBe(order);
    expect(frequencyResponse(filter, [0]).groupDelay[0]).toBeCloseTo(1 / (2 * Math.tan((Math.PI * 100) / rate)), 8);
  }
});

describe("the least order", () => {
  const losses = { rippleDb: 1, attenuationDb: 55, rate };
  const expectMet = (spec) => {
    const filter = designFilter(spec);
    const [pass, stop] = [spec.pass, spec.stop].map((edges) => frequencyResponse(filter, [edges].flat()).magnitudeDb);
    expect(Math.min(...pass)).toBeGreaterThan(-spec.rippleDb - 1e-8);
    expect(Math.max(...stop)).toBeLessThan(-spec.attenuationDb + 1e-8);
  };

  test.each(leastOrders)("is SciPy's, and meets the edges: $method $pass / $stop", ({ order, cutoff, ...edges }) => {
    const found = leastOrder({ ...edges, ...losses });
    expect(found.order).toBe(order);
    // SciPy finds a band-stop's edges by a search that stops early.
    expectClose([found.cutoff].flat(), [cutoff].flat(), found.band === "bandstop" ? 1 : 1e-8);
    expectMet({ ...edges, ...losses });
  });

  test("is found for Bessel where one exists", () => {
    expectMet({ method: "bessel", pass: 100, stop: 1500, ...losses });
    expect(() => leastOrder({ method: "bessel", pass: 100, stop: 120, ...losses })).toThrow(/use elliptic/);
  });
});

test("a high order at a low cut-off keeps its response", () => {
  const filter = butterworth({ order: 8, cutoff: 20, rate });
  expectClose(frequencyResponse(filter, [0, 20, 40]).magnitudeDb, [0, -3.0103, -48.165], 5e-5);
  expect(poleRadius(filter)).toBeCloseTo(0.999489386, 9);
});

test("order counts poles, and twice that for a band", () => {
  const lowpass = butterworth({ order: 3, cutoff: 10, rate: 100 });
  expect(frequencyResponse(lowpass, [20]).magnitudeDb[0]).toBeCloseTo(-21.0037, 4);
  expectClose(impulseResponse(lowpass, 4), [0.018098933, 0.086151679, 0.184518256, 0.245983139], 5e-10);
  const bandpass = butterworth({ band: "bandpass", order: 3, cutoff: [8, 12], rate: 100 });
  expect(bandpass.poles.length).toBe(6);
  expect(frequencyResponse(bandpass, [20]).magnitudeDb[0]).toBeCloseTo(-37.4893, 4);
});

test("a band may end just below half the rate", () => {
  const filter = butterworth({ band: "bandpass", order: 4, cutoff: [5, 124], rate: 250 });
  expectClose(frequencyResponse(filter, [5, 124]).magnitudeDb, [-3.0103, -3.0103], 5e-5);
});

test.each([
  [{ method: "butterworth", band: "bandpass", order: 4, cutoff: [5, 125] }, 250, /cutoff: 125 Hz .* below 125 Hz/],
  [{ method: "peak", frequency: 10000, gainDb: 3, q: 1 }, 16000, /frequency: 10000 Hz .* below 8000 Hz/],
  [{ method: "window", taps: 31, cutoff: 60 }, 100, /60 Hz .* below 50 Hz/],
  [{ method: "window", band: "highpass", taps: 30, cutoff: 10 }, 100, /Use 31/],
  [{ method: "butterworth", band: "bandpass", order: 2, cutoff: [20, 10] }, 100, /lower edge first/],
  [{ method: "butterworth", band: "bandstop", order: 2, cutoff: 20 }, 100, /two edges/],
  [{ method: "butterworth", order: 0, cutoff: 20 }, 100, /order: 0 is too small. Give a value from 1 to 64/],
  [{ method: "butterworth", order: 2, cutof: 20 }, 100, /Did you mean "cutoff"/],
  [{ method: "butter" }, 100, /Did you mean "butterworth"/],
  [{ method: "elliptic", order: 4, cutoff: 10, rippleDb: 1 }, 100, /attenuationDb: this is required/],
  [{ method: "zpk", poles: [[0.5, 0.5]] }, 100, /Add \[0.5, -0.5\]/],
])("refuses %j", (spec, sampleRate, message) => {
  expect(() => designFilter(spec, { rate: sampleRate })).toThrow(message);
});
