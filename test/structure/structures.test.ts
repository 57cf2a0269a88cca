import { readFileSync } from "node:fs";
import { filter } from "tapline";
import { designFilter, frequencyResponse, loadDesign, saveDesign } from "tapline/design";
import { describe, expect, test } from "vitest";
import { costOf, series } from "../../src/structure/flow-graph.js";
import { toNormalisedLattice } from "../../src/structure/forms/schur.js";
import { buildStructure } from "../../src/structure/structures.js";
import { expectClose, fixture, graphOf, impulse, peak, rms, sine, through } from "../support/signals.js";
import { elliptic, GENERAL, gridNoise, NARROW, runNode } from "./support.js";

const known = fixture("structures");
const run = (design, structure, samples = known.x, more = {}) =>
  filter(samples, design, { rate: 1, structure, ...more });
const cost = (design, structure) => costOf(series(buildStructure(structure, designFilter(design, { rate: 1 }))));

describe.each([...GENERAL, "two-allpass"])("%s", (structure) => {
  test("matches SciPy", () => {
    for (const { design, y } of known.cases) expectClose(run(design, structure), y, 1e-11);
  });

  test("starts steady", () => {
    const steady = run(known.cases[0].design, structure, new Array(20).fill(3), { start: "steady" });
    expectClose(steady, new Array(20).fill(3), 1e-10);
  });
});

describe("the narrow filter", () => {
  const isPolynomial = (name) => /^(direct|transposed)-form/.test(name);

  test.each(GENERAL.filter((name) => !isPolynomial(name)))("is within 1e-8 of its peak in %s", (structure) => {
    const { at, impulse: expected } = known.narrow;
    const { output, warnings } = runNode({ design: NARROW, structure }, impulse(20000), {});
    expectClose(
      at.map((index) => output[index]),
      expected,
      1e-8 * peak(expected),
    );
    expect(warnings).toEqual([]);
  });

  test.each(GENERAL.filter(isPolynomial))("is refused by %s, and a wider one is warned of", (structure) => {
    expect(() => run(NARROW, structure)).toThrow(/cannot hold this filter.*Use sos or lattice/);
    expect(runNode({ design: { ...NARROW, cutoff: 0.05 }, structure }, [0], {}).warnings[0]).toMatch(/barely holds/);
  });

  test("has the reflection coefficients that 60 digits find", () => {
    expectClose(toNormalisedLattice(designFilter(NARROW, { rate: 1 })).reflections, known.narrow.reflections, 1e-13);
  });

  test("is a sum of two all-passes at order 15", () => {
    const design = elliptic(15, 0.002, 0.0005, 40);
    const expected = run(design, "sos", impulse(20000));
    expectClose(run(design, "two-allpass", impulse(20000)), expected, 1e-8 * peak(expected));
  });
});

test.each(GENERAL)("%s holds filters with real, shared or no poles", (structure) => {
  for (const design of [
    { method: "zpk", poles: [0.5, -0.7, 0.2], zeros: [0.3], gain: 0.4 },
    { method: "ba", b: [1, 0.5, 0.2, 0.1, 0.3], a: [1, -0.5] },
    { method: "peak", frequency: 0.1, q: 1, gainDb: 0 },
    { method: "allpass", frequency: 0.1, q: 1 },
    { method: "sos", sections: [[0.3, 0, 0, 1, 0, 0]] },
  ]) {
    const expected = run(design, "sos");
    expectClose(run(design, structure), expected, 1e-11);
    const quiet = known.x.map((sample) => sample / 8);
    expectClose(run(design, structure, quiet, { arithmetic: "q31" }), run(design, "sos", quiet), 1e-6);
  }
});

test("a structure that cannot hold a filter names one that can", () => {
  expect(() => run({ method: "linkwitz-riley", order: 4, cutoff: 0.1 }, "parallel")).toThrow(/repeated.*lattice/);
  expect(() => run(elliptic(4, 0.1), "two-allpass")).toThrow(/odd order.*Use lattice/);
  expect(() => run(elliptic(4, 0.1), "fir-lattice")).toThrow(/has feedback. Use sos/);
  expect(() => run({ method: "taps", taps: [1, 2, 1] }, "fir-lattice")).toThrow(/linear-phase.*complementary-lattice/);
});

test("each structure costs what the literature says", () => {
  const names = ["sos", "one-multiplier-lattice", "two-multiplier-lattice", "min-noise", "section-optimal", "bomar"];
  const multiplies = names.map((name) => cost(elliptic(6, 0.1), name).multiplies);
  expect(multiplies.slice(0, 4)).toEqual([15, 6 + 7, 11 + 7, 49]);
  expect(multiplies[4] - multiplies[5]).toBe(3);
  expect(cost(elliptic(7, 0.1), "two-allpass")).toMatchObject({ multiplies: 8, delays: 7 });
  expect(cost(elliptic(7, 0.1), "block-optimal").delays).toBe(7);
});

test.each(["fir-lattice", "complementary-lattice", "direct", "transposed-form-2", "sos"])("%s runs an FIR", (name) => {
  expectClose(run({ method: "taps", taps: known.fir.taps }, name), known.fir.y, 1e-9);
});

test("an FIR whose end taps vanish can still be factored", () => {
  const design = { method: "window", taps: 21, cutoff: 0.1 };
  expectClose(run(design, "sos"), run(design, "direct"), 1e-12);
});

describe("given by reflection coefficients", () => {
  const reflections = [-0.5, 0.25];

  test("a lattice is all-pole, all-pass or FIR", () => {
    for (const structure of [undefined, "sos", "lattice"]) {
      expectClose(run({ method: "lattice", reflections }, structure), known.allPole, 1e-13);
      expectClose(run({ method: "lattice", reflections, form: "all-pass" }, structure), known.allPass, 1e-13);
    }
    expectClose(
      run({ method: "lattice", reflections, form: "fir" }, undefined, impulse(4)),
      [1, -0.625, 0.25, 0],
      1e-15,
    );
    expect(cost({ method: "lattice", reflections }, "two-multiplier-lattice").multiplies).toBe(3);
    expect(cost({ method: "lattice", reflections, form: "all-pass" }, "one-multiplier-lattice").multiplies).toBe(2);
  });

  test("a narrow lattice keeps its response as zeros and poles", () => {
    const { reflections: k } = known.narrow;
    const design = { method: "lattice", reflections: k, signs: k.map(() => 1), taps: [1, ...k].map(() => 0.01) };
    const expected = run(design, undefined, impulse(5000));
    expectClose(run(design, "sos", impulse(5000)), expected, 1e-8 * peak(expected));
  });

  test.each([
    [{ method: "lattice", reflections, signs: [1, -1], taps: [0.5, 0.125, 0.25] }, "one-multiplier-lattice"],
    [
      {
        method: "allpass-sum",
        branches: [
          { reflections, signs: [1, 1], gain: 0.5 },
          { reflections: [0, 0, 0], gain: -0.5 },
        ],
      },
      "two-allpass",
    ],
  ])("a saved design runs exactly, in its own structure", (design, own) => {
    const saved = JSON.parse(JSON.stringify(saveDesign(designFilter(design))));
    const { output, structure, responseError } = runNode({ design: saved, arithmetic: { coefficients: 4 } }, known.x);
    expect(structure).toBe(own);
    expect(responseError).toBeLessThan(1e-12);
    expectClose(output, run(design, "sos"), 3e-4);
    expect(() => loadDesign({ ...saved, gain: 2 * saved.gain })).toThrow(/give another filter/);
  });

  test("mistakes are named", () => {
    expect(() => designFilter({ method: "lattice", reflections: [0.5, 1] })).toThrow(/reflections\[1\]: 1 makes/);
    expect(() => designFilter({ method: "lattice", reflections, taps: [1] })).toThrow(/taps: there are 1. Give 3/);
    expect(() => run({ ...designFilter({ method: "taps", taps: [1] }), structure: "latice" })).toThrow(/lattice/);
  });
});

test.each([elliptic(5, 0.1), { method: "window", taps: 31, cutoff: 0.1 }])(
  "the complement of $method has the rest of the power",
  (design) => {
    const powerAt = (cycles, complement) =>
      2 * rms(run(design, undefined, sine(4000, cycles), { complement }).slice(2000)) ** 2;
    const total = (cycles) => powerAt(cycles, false) + powerAt(cycles, true);
    for (const cycles of [0.1, 0.12, 0.3]) expect(total(cycles)).toBeCloseTo(total(0.02), 6);
    expect(total(0.02)).toBeCloseTo(1, 1);
  },
);

describe("multiband", () => {
  const prototype = { method: "elliptic", order: 5, rippleDb: 0.5, attenuationDb: 40 };

  test("on one or two edges is SciPy's high-pass or band-pass", () => {
    const [, highpass, bandpass] = known.cases;
    const moved = ({ band: _, cutoff, ...shape }) => ({
      method: "multiband",
      prototype: shape,
      edges: [cutoff].flat(),
    });
    for (const { design, y } of [highpass, bandpass]) {
      for (const structure of ["sos", "transformed-min-noise"]) expectClose(run(moved(design), structure), y, 1e-12);
    }
  });

  test("puts the ripple at every edge, and passes and stops in turn", () => {
    const edges = [0.002, 0.004, 0.1, 0.2, 0.3];
    const designed = designFilter({ method: "multiband", prototype, edges, first: "pass" }, { rate: 1 });
    expectClose(frequencyResponse(designed, edges).magnitudeDb, new Array(5).fill(-0.5), 1e-6);
    const { magnitudeDb } = frequencyResponse(designed, [0, 0.003, 0.05, 0.15, 0.25, 0.4]);
    expect(magnitudeDb.map((gain) => (gain > -0.51 ? "pass" : gain < -39.9 && "stop"))).toEqual([
      "pass",
      "stop",
      "pass",
      "stop",
      "pass",
      "stop",
    ]);
  });

  test("refuses edges out of order", () => {
    expect(() => run({ method: "multiband", prototype, edges: [0.2, 0.1] })).toThrow(/edges\[1\]: 0.1 Hz.*Sort/);
  });
});

test("a running filter changes structure and arithmetic without a click", () => {
  const tone = sine(4000, 0.01).map((sample) => sample / 2);
  const [graph, live] = [0, 1].map(() => graphOf({ type: "filter", design: elliptic(5, 2400) }));
  const before = through(live, tone.subarray(0, 2000));
  live.update("filter", { structure: "lattice", arithmetic: "q31" });
  expectClose([...before, ...through(live, tone.subarray(2000))], through(graph, tone), 1e-6);
});

test("a running FIR keeps its past when it moves to fixed point and back", () => {
  const [graph, live] = [0, 1].map(() =>
    graphOf({ type: "filter", design: { method: "window", taps: 101, cutoff: 4000 } }),
  );
  const output = ["q31", "f64", "q31"].flatMap((arithmetic, part) => {
    live.update("filter", { arithmetic });
    return [...through(live, gridNoise(6000).subarray(2000 * part, 2000 * (part + 1)))];
  });
  expectClose(output, through(graph, gridNoise(6000)), 1e-7);
});

test.each(["lattice", "allpasses"])(
  "a stored design with its %s still opens, and runs in its own structure",
  (form) => {
    const saved = JSON.parse(readFileSync(new URL(`../frozen/design-v1-${form}.json`, import.meta.url), "utf8"));
    expect(loadDesign(saved)[form]).toEqual(saved[form]);
    const { output, structure } = runNode({ design: saved }, known.x);
    expect(structure).toBe(saved.structure);
    expectClose(output, run({ method: "sos", sections: saved.sections }), 1e-12);
  },
);
