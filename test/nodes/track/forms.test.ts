import { kalmanFilter, kalmanSmooth } from "tapline/track";
import { describe, expect, test } from "vitest";
import { InformationForm } from "../../../src/algorithms/kalman/forms/information.js";
import { Observation } from "../../../src/algorithms/kalman/observation.js";
import { expectClose, expectIdentical, noise } from "../../support/signals.js";
import { columnsOf, expectRelative, FACTORED, FORMS, reference, relativeError, rowOf, stream } from "./support.js";

const { messy } = reference;
const messyInputs = { in: columnsOf(messy.z), control: [messy.u], accuracy: columnsOf(messy.accuracy) };
const S1 = {
  F: [
    [1, 0.5],
    [0, 1],
  ],
  Q: [
    [0.015625, 0.0625],
    [0.0625, 0.25],
  ],
  H: [1, 0],
  R: 0.25,
};
const S1_READINGS = [0.3, 0.4, 1.3, 1.4, 2.3, 2.4];
const S1_PRIOR = { x0: [0, 1], P0: [4, 1] };

function expectEstimates({ state, variance }, expected, tolerance, rows = expected.keys()) {
  for (const row of rows) {
    expectRelative(rowOf(state, row), expected[row].x, tolerance);
    expectRelative(rowOf(variance, row), expected[row].P, tolerance);
  }
}

describe.each(FORMS)("the %s form", (form) => {
  const params = { ...messy.params, form, variance: "full" };

  test("matches a 60-digit filter on uneven, gappy, correlated and driven readings", () => {
    const result = stream(params, messyInputs, { time: messy.time });
    expectEstimates(result, messy.filtered, 1e-12);
    expectClose(
      result.nis[0],
      messy.nis.map((nis) => nis ?? Number.NaN),
      1e-10,
    );
  });

  test("smooths them as a 60-digit smoother does, whole or with a lag", () => {
    const { in: readings, ...others } = messyInputs;
    // Going back over the 14 s gap by F⁻¹, as the information form does, multiplies rounding by e⁷.
    const tolerance = form === "information" ? 1e-10 : 1e-12;
    expectEstimates(kalmanSmooth(readings, { ...params, ...others, time: messy.time }), messy.smoothed, tolerance);
    expectEstimates(stream({ ...params, lag: 20 }, messyInputs, { time: messy.time }), messy.smoothed, tolerance);
    expectEstimates(
      stream({ ...params, lag: 3 }, messyInputs, { time: messy.time }),
      messy.smoothed,
      tolerance,
      [8, 9, 10, 11],
    );
  });

  test("follows each step's own length", () => {
    const model = { preset: "constant-velocity", measurementNoise: 0.2, processNoise: Math.sqrt(0.5) };
    const { state, variance } = stream(
      { form, model, x0: [0, 0], P0: 100, variance: "full" },
      { in: [[0.1, 0.9, 1.6, 6.1, 6.4]] },
      { time: [0, 0.5, 0.75, 3, 3.25] },
    );
    expectClose(rowOf(state, -1), [6.472971014, 1.814309889], 1e-9);
    expectClose(rowOf(variance, -1), [0.026114475, 0.043857967, 0.043857967, 0.343032392], 1e-9);
  });

  test("filters and smooths with process noise of rank one", () => {
    const options = { form, model: S1, ...S1_PRIOR, variance: "full" };
    expectEstimates(kalmanFilter(S1_READINGS, options), reference.s1.filtered, 1e-12);
    const { state } = kalmanSmooth(S1_READINGS, options);
    expectClose(rowOf(state, -1), [2.5122854201, 0.8951347556], 1e-10);
    expectClose(rowOf(state, 0), [0.1726272464, 0.9311587131], 1e-10);
    expect((state.x1[5] - state.x1[4]) / 0.5).toBeCloseTo(-0.0561427101, 9);
  });

  test("gives eigenvalues and eigenvectors that rebuild the covariance", () => {
    const row = rowOf(stream({ ...params, variance: "eigen" }, messyInputs, { time: messy.time }).variance, -1);
    const values = row.slice(0, 3);
    const entry = (i, j) => values.reduce((sum, value, k) => sum + value * row[3 + 3 * k + i] * row[3 + 3 * k + j], 0);
    expect(values).toEqual(values.toSorted((a, b) => b - a));
    expectRelative(
      [0, 1, 2].flatMap((i) => [0, 1, 2].map((j) => entry(i, j))),
      messy.filtered.at(-1).P,
      1e-12,
    );
    expect(Math.hypot(...row.slice(3, 6))).toBeCloseTo(1, 12);
  });
});

function illConditioned(form, delta) {
  const model = {
    F: 1,
    Q: 0,
    H: [
      [1, 1, 1],
      [1, 1, 1 + delta],
    ],
    R: delta * delta,
  };
  return kalmanFilter([[6], [6 + 3 * delta]], { form, model, P0: 1, variance: "full" });
}

describe.each(FACTORED)("on ill-conditioned readings the %s form", (form) => {
  test.each(reference.illConditioned)("stays within 5e-15/δ at δ = $delta", (expected) => {
    expectEstimates(illConditioned(form, expected.delta), [expected], 5e-15 / expected.delta);
  });

  test("keeps a covariance that falls by eighteen digits", () => {
    const model = {
      F: [
        [1, 1],
        [0, 1],
      ],
      Q: 0,
      H: [1, 0],
      R: 1e-8,
    };
    const { state, variance } = stream(
      { form, model, P0: 1e10, variance: "full" },
      { in: [[1, 3, 5.0002, 7, 9.0001]] },
    );
    expectClose(rowOf(state, -1), [9.0001, 2.00002], 1e-8);
    expectClose(rowOf(variance, -1), [6e-9, 2e-9, 2e-9, 1e-9], 1e-12);
  });
});

test("the joseph form loses what the factored ones keep", () => {
  const { delta, P } = reference.illConditioned.find((row) => row.delta === 1e-9);
  expect(relativeError(rowOf(illConditioned("joseph", delta).variance, 0), P)).toBeGreaterThan(0.01);
});

describe("the information form", () => {
  const form = "information";

  test("starts with no prior, and has no estimate until its rank is full", () => {
    expect(kalmanFilter([0.3], { form, model: S1 }).stats.rank).toBe(1);
    const options = { form, model: S1, variance: "full" };
    const result = kalmanFilter(S1_READINGS, options);
    expect(rowOf(result.state, 0)).toEqual([Number.NaN, Number.NaN]);
    expectEstimates(result, reference.s1NoPrior.filtered, 1e-12, [1, 2, 3, 4, 5]);
    expect(result.stats).toMatchObject({ rank: 2, cost: expect.closeTo(0.8675600294, 9) });
    expectEstimates(kalmanSmooth(S1_READINGS, options), reference.s1NoPrior.smoothed, 1e-11);
  });

  test("sums the squared residuals", () => {
    expect(kalmanFilter(S1_READINGS, { form, model: S1, ...S1_PRIOR }).stats.cost).toBeCloseTo(0.8828082975, 9);
  });

  test("is recursive least squares with a regressors input", () => {
    const model = { F: 1, Q: 0, R: 1 };
    const { state, stats } = stream(
      { form, model },
      {
        in: [[6, 5, 99, 7, 10]],
        regressors: [
          [1, 1, 1, 1, 1],
          [1, 2, Number.NaN, 3, 4],
        ],
      },
    );
    expectClose(rowOf(state, -1), [3.5, 1.4], 1e-13);
    expect(stats.cost).toBeCloseTo(4.2, 12);
  });

  test("gives the shortest solution of a system that is short of rank", () => {
    const { stats } = kalmanFilter([[1], [2]], {
      form,
      model: {
        F: 1,
        Q: 0,
        R: 1,
        H: [
          [1, 2],
          [2, 4],
        ],
      },
    });
    expect(stats.rank).toBe(1);
    expectClose(stats.shortestSolution, [0.2, 0.4], 1e-12);

    const [filter, observation] = [new InformationForm(2), new Observation(2, 2)];
    observation.select([1, 2], [0, 0], [1, 2, 2, 4], [1, 0, 0, 1]);
    filter.update(observation);
    expectClose(filter.shortestSolution(true), [0.5, 0.25], 1e-12);
  });
});

describe("singular models", () => {
  const delayed = {
    F: [
      [0, 0],
      [1, 0],
    ],
    Q: [1, 0],
    H: [1, 0],
    R: 1,
  };

  test.each(["ud", "triangular", "potter", "joseph"])("work in the %s form", (form) => {
    const { state } = kalmanSmooth([2, 4, 6], { form, model: delayed, P0: [1, 0] });
    expectClose([...state.x0, ...state.x1], [1, 2, 3, 0, 1, 2], 1e-14);
    const stuck = kalmanSmooth([2, 4, 6], { form, model: { F: [1, 0], Q: 0, H: [1, 0], R: 1 }, P0: 1 });
    expectClose([...stuck.state.x0, ...stuck.variance.x0_variance], [3, 3, 3, 0.25, 0.25, 0.25], 1e-14);
    const exact = kalmanFilter([2, 4, 6], { form, model: { F: 1, Q: 1, H: 1, R: 0 }, P0: 1 });
    expectClose([...exact.state.x0, ...exact.variance.x0_variance], [2, 4, 6, 0, 0, 0], 1e-14);
  });

  test.each(["information", "eigen"])("are refused by the %s form, which names those that can", (form) => {
    expect(() => kalmanFilter([1], { form, model: delayed })).toThrow(/model\.F: it is singular.*ud, triangular/);
    expect(() => kalmanFilter([1], { form, model: S1, P0: [1, 0] })).toThrow(/P0: it is singular/);
  });
});

test.each(Array.from({ length: 24 }, (_, seed) => seed + 1))(
  "the kernel gives the plain filter's bits on model %i",
  (seed) => {
    const draws = noise(400, seed).subarray(4).values();
    const draw = () => draws.next().value;
    const [states, readings] = [1 + (seed % 6), 1 + (seed % 3)];
    const sparse = (rows, columns) =>
      Array.from({ length: rows }, () => Array.from({ length: columns }, () => (draw() > 0.3 ? draw() / 2 : 0)));
    const gram = (root, floor) =>
      root.map((a, i) => root.map((b, j) => a.reduce((sum, entry, k) => sum + entry * b[k], i === j ? floor : 0)));
    const [motion, spread] = [sparse(states, states), gram(sparse(states, states), 0)];
    const model = {
      ...(seed % 4 < 2 ? { F: motion, Q: spread } : { A: motion, Qc: spread }),
      H: sparse(readings, states),
      R: gram(sparse(readings, readings), 0.1),
    };
    const params = { model, gate: 2.5, P0: seed % 5 ? 1 : gram(sparse(states, states), 1) };
    const given = Array.from({ length: readings }, (_, channel) =>
      noise(200, seed + channel).map((z) => (z > 0.95 ? Number.NaN : z)),
    );
    const time = seed % 3 ? undefined : Array.from(noise(200, 9), (jitter, row) => (row + Math.round(jitter) / 2) / 8);
    const [compiled, plain] = [
      stream(params, { in: given }, { rate: 8, time }),
      kalmanFilter(given, { ...params, rate: 8, time }),
    ];
    for (const port of ["state", "variance", "innovation"]) {
      expectIdentical(
        compiled[port].flat(),
        Object.values(plain[port]).flatMap((samples) => Array.from(samples, (value) => value + 0)),
      );
    }
    expect(compiled.stats).toMatchObject(plain.stats);
  },
);
