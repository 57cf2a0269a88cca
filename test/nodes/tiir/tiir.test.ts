import { designFilter, impulseResponse, toBa } from "tapline/design";
import { describe, expect, test } from "vitest";
import { precisionFloor, truncate } from "../../../src/algorithms/tiir/truncate.js";
import {
  convolve,
  expectClose,
  fixture,
  graphOf,
  impulse,
  noise,
  peak,
  rms,
  signal,
  through,
} from "../../support/signals.js";
import { gauss } from "../smooth/draws.js";
import { elliptic, resonator, resonatorTaps, tiir, withReverse } from "./designs.js";

const expected = fixture("tiir");
const input = noise(6000);
const toDb = (gain) => 20 * Math.log10(gain);

describe("the resonator of 301 taps", () => {
  const responseOf = (form) => through(tiir(resonator, { taps: 301, form }), impulse(1000));

  test("has the published numerators", () => {
    const forward = convolve(responseOf("truncated"), resonator.a);
    expectClose(forward.slice(301, 303), [0.162126, -0.13977], 1e-6);
    const reversed = convolve(responseOf("reversed"), [1, -1.9 / 0.98, 1 / 0.98]);
    expectClose([reversed[0], reversed[1], reversed[302]], [-0.142622, 0.165435, 1.020408], 1e-6);
  });

  test.each(["truncated", "reversed"])(
    "%s, drops by 240 dB after its last tap, and to exactly 0 from twice that",
    (form) => {
      const response = responseOf(form);
      const taps = resonatorTaps(301);
      expectClose(response.slice(0, 301), form === "reversed" ? taps.reverse() : taps, 1e-12);
      expect(toDb(peak(response) / peak(response.slice(301)))).toBeGreaterThan(240);
      expect(peak(response.slice(600))).toBe(0);
    },
  );

  test.each([0, 5, -300, undefined])("adds its reverse at a shift of %s, with linear phase", (shift) => {
    const taps = resonatorTaps(301);
    const apart = shift ?? -300;
    const sum = signal(
      301 + Math.abs(apart),
      (at) => (taps[at + Math.min(0, apart)] ?? 0) + (taps[300 + Math.max(0, apart) - at] ?? 0),
    );
    const graph = tiir(resonator, { taps: 301, form: "sum", shift });
    expectClose(through(graph, input), convolve(input, sum), 1e-9);
    expect(graph.latency).toBe((sum.length - 1) >> 1);
  });

  test("keeps its precision at 1000 taps reversed, which is just within the rule", () => {
    expectClose(
      through(tiir(resonator, { taps: 1000, form: "reversed" }), input),
      convolve(input, resonatorTaps(1000).reverse()),
      1e-9,
    );
  });

  test.each([2000, 3000])("is refused at %i taps reversed, but not forward", (taps) => {
    expect(() => tiir(resonator, { taps, form: "reversed" })).toThrow(
      /taps: .* needs \d+ bits, and there are 53. Give floorDb/,
    );
    expectClose(through(tiir(resonator, { taps }), input), convolve(input, resonatorTaps(taps)), 1e-11);
  });
});

describe("the elliptic filter", () => {
  test("has the published coefficients, to the digits that they agree", () => {
    const { b, a } = toBa(designFilter(elliptic, { rate: 2 }));
    expectClose([b[0]], [0.05149489], 5e-4);
    expectClose([a[1]], [-5.20086294], 3e-5);
  });

  test("has the published lengths and precision floors", () => {
    const { modes } = truncate(designFilter(elliptic, { rate: 2 }), { floor: 2 ** -15 });
    expect(modes.map(({ length }) => length)).toEqual([497, 116, 38]);
    expectClose(
      modes.map((mode) => toDb(precisionFloor(mode, 2 ** -15))),
      [-211.6943, -233.0556, -247.2166],
      0.01,
    );
  });

  test("has the published first tail, from the published pole", () => {
    const [pole, residue] = [
      { re: 0.93560805, im: 0.31706231 },
      { re: 0.00710587, im: 0.01100914 },
    ];
    const b = [0, 2 * residue.re, -2 * (residue.re * pole.re + residue.im * pole.im)];
    const design = { method: "ba", b, a: [1, -2 * pole.re, pole.re ** 2 + pole.im ** 2] };
    const numerator = convolve(through(tiir(design, { taps: 498 }), impulse(500)), design.a);
    expectClose(numerator.slice(498), [-6.08847e-5, 5.74153e-5], 1e-9);
  });

  test("equals convolution with SciPy's cut modes", () => {
    expectClose(through(tiir(elliptic), input), convolve(input, expected.elliptic), 1e-10);
    expectClose(
      through(tiir(elliptic, { form: "cascade" }), input),
      convolve(input, withReverse(expected.elliptic)),
      1e-9,
    );
  });

  test.each([
    [25, 15, [497, 116, 38], 0.0975, 49.92],
    [25.1, 18, [664, 147, 47], 0.0743, 50.19],
  ])("of %d dB at %i bits has the recomputed ripple and attenuation", (attenuationDb, bits, lengths, ripple, stop) => {
    const graph = tiir({ ...elliptic, attenuationDb }, { form: "cascade", floorDb: toDb(2 ** -bits) });
    const gainsDb = (from, to) =>
      graph.response(signal(1501, (step) => from + ((to - from) * step) / 1500)).magnitudeDb;
    const pass = gainsDb(0, 0.1);
    expect(graph.stats().nodes.fir.modeLengths).toEqual([...lengths, ...lengths]);
    expect(graph.latency).toBe(lengths[0]);
    expectClose([Math.max(...pass) - Math.min(...pass)], [ripple], 0.002);
    expectClose([-Math.max(...gainsDb(0.11, 0.2), ...gainsDb(0.2, 1))], [stop], 0.03);
  });

  test("is refused with every mode cut alike, and at too low a floor, with a floor that works", () => {
    expect(() => tiir(elliptic, { form: "cascade", taps: 498 })).toThrow(/each mode has its own length/);
    let advice;
    try {
      tiir(elliptic, { form: "cascade", floorDb: -160 });
    } catch ({ message }) {
      advice = Number(message.match(/Raise floorDb to (-\d+)/)[1]);
    }
    expect(() => tiir(elliptic, { form: "cascade", floorDb: advice })).not.toThrow();
    expect(() => tiir(elliptic, { form: "cascade", floorDb: advice - 2 })).toThrow(/floorDb/);
  });
});

const section = [0.02, 0.04, 0.02, 1, -1.56, 0.64];

test.each([
  ["an odd order", { method: "butterworth", order: 7, cutoff: 0.1 }],
  ["a pole at the origin", { method: "butterworth", order: 3, cutoff: 0.5 }],
  ["a band-pass", { method: "chebyshev1", band: "bandpass", order: 4, rippleDb: 1, cutoff: [0.2, 0.3] }],
  ["a narrow high-pass", { method: "butterworth", band: "highpass", order: 4, cutoff: 0.01 }],
  ["repeated complex poles", { method: "sos", sections: [section, section] }],
  ["a triple real pole", { method: "ba", b: [0.001], a: [1, -2.7, 2.43, -0.729] }],
  ["a long, late numerator", { method: "ba", b: [0, 0, 1, 2, -1, 0.5], a: [1, -0.8] }],
])("a design with %s runs as its own impulse response, both ways", (_, design) => {
  const taps = impulseResponse(designFilter(design, { rate: 2 }), 3000);
  expectClose(through(tiir(design, { taps: 200 }), input), convolve(input, taps.slice(0, 200)), 1e-11);
  const cut = through(tiir(design), impulse(3000));
  expectClose(cut, taps, 4 * 2 ** -15);
  const reversed = tiir(design, { form: "reversed" });
  expectClose(through(reversed, input), convolve(input, cut.slice(0, reversed.latency + 1).reverse()), 1e-9);
});

describe("recursive windows", () => {
  const kay = (N) => signal(N - 1, (tap) => ((6 * N) / (N * N - 1)) * ((tap + 1) / N - ((tap + 1) / N) ** 2));
  const shapes = Object.entries({ ...expected.windows, kay: [4, 8, 64].map(kay) });

  test.each(shapes)("%s has its closed form", (shape, windows) => {
    for (const taps of windows) {
      const total = taps.reduce((sum, tap) => sum + tap);
      const graph = graphOf({ type: "recursive-window", shape, window: taps.length });
      expectClose(
        through(graph, input),
        convolve(
          input,
          taps.map((tap) => tap / total),
        ),
        1e-12,
      );
    }
  });

  test.each(shapes.map(([shape]) => shape))("%s keeps a level at a window of 20,000", (shape) => {
    const output = through(
      graphOf({ type: "recursive-window", shape, window: 20_000 }),
      signal(80_000, () => 1),
    );
    expect(peak(output.slice(20_000).map((level) => level - 1))).toBeLessThan(1e-9);
  });

  test("Kay's estimator reaches the Cramér-Rao bound", () => {
    const [window, deviation, cycles] = [24, 0.05, -0.11];
    const parts = [Math.cos, Math.sin].map((wave, part) =>
      gauss(40_000, part + 1).map((draw, index) => wave(2 * Math.PI * cycles * index) + deviation * draw),
    );
    const [estimates] = graphOf({ type: "kay-frequency", window }, { rate: 1, channels: 2 }).process({ in: parts }).out;
    const bound = Math.sqrt((12 * deviation ** 2) / (window * (window ** 2 - 1))) / (2 * Math.PI);
    expect(rms(estimates.slice(window).map((estimate) => estimate - cycles)) / bound).toBeCloseTo(1, 1);
  });
});
