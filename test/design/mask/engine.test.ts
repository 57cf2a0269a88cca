import { describe, expect, test } from "vitest";
import { allpassLattices, tappedLattice } from "../../../src/design/mask/lattices.js";
import { frequencyAt } from "../../../src/design/mask/model.js";
import { productModel } from "../../../src/design/mask/products.js";
import { reflectionsOf } from "../../../src/design/mask/sections.js";
import { solveByQr } from "../../../src/math/linalg/least-squares.js";
import { iterateAt, SqpSolver } from "../../../src/math/optimise/sequential.js";
import { noise } from "../../support/signals.js";

const POLES = { stride: 1, radius: 0.99 };
const factor = (kind, degree, stride) => ({ kind, degree, stride });
const MODELS = {
  "a differentiator": productModel([
    {
      gain: 1,
      dcZeros: 1,
      factors: [factor("taps", 3), factor("zeros", 2), factor("poles", 2, 2), factor("poles", 1)],
    },
  ]),
  "a sum of products": productModel([
    { gain: 0.5, delay: 3, factors: [factor("even", 4), factor("allpass", 2, 3)] },
    { gain: -0.5, factors: [factor("odd", 4), factor("even", 3), factor("allpass", 1)] },
  ]),
  "a tapped lattice": tappedLattice([1, 2, 3, 2, 1], [0.3, -0.5], POLES).model,
  "all-pass lattices": allpassLattices(
    [
      { reflections: [0.1, 0.2], delay: 0, gain: 0.5 },
      { reflections: [0.3], delay: 1, gain: 0.5 },
    ],
    POLES,
  ).model,
};

test.each(Object.keys(MODELS))("the delay and the slopes of %s agree with differences", (name) => {
  const model = MODELS[name];
  const x = noise(model.size, 3).map((value) => 0.4 * value);
  const at = (point, cycles, slopes = "none") => structuredClone(model.responseTo(point)(frequencyAt(cycles), slopes));
  const step = 1e-6;
  for (const cycles of [0.03, 0.21, 0.47]) {
    const sample = at(x, cycles, "all");
    const [below, above] = [-step, step].map((shift) => at(x, cycles + shift));
    const turned = Math.atan2(below.im * above.re - below.re * above.im, below.re * above.re + below.im * above.im);
    expect(sample.delay).toBeCloseTo(turned / (4 * Math.PI * step), 4);
    for (let index = 0; index < model.size; index++) {
      const [less, more] = [-step, step].map((shift) => at(x.with(index, x[index] + shift), cycles));
      for (const part of ["re", "im", "delay"]) {
        const slope = (more[part] - less[part]) / (2 * step);
        expect(Math.abs(sample[`${part}Gradient`][index] - slope)).toBeLessThan(1e-5 * (1 + Math.abs(slope)));
      }
    }
  }
});

describe("the optimiser", () => {
  const solve = (errorsAt, slopesAt, start, linearConstraints = []) => {
    const program = {
      linearConstraints,
      measure: (x) => ({ errors: Float64Array.from(errorsAt(...x)), cost: 0 }),
      linearise: (x) => ({
        rows: slopesAt(...x).map((row) => Float64Array.from([...row, -1])),
        metric: [Float64Array.of(1, 0), Float64Array.of(0, 1)],
      }),
    };
    const descent = new SqpSolver(program, iterateAt(program, Float64Array.from(start)));
    for (let step = 0; step < 100 && descent.step(1e-12); step++);
    return descent.current;
  };
  // Charalambous and Bandler's problem, known as CB2.
  const errors = (a, b) => [a ** 2 + b ** 4, (2 - a) ** 2 + (2 - b) ** 2, 2 * Math.exp(b - a)];
  const slopes = (a, b) => [
    [2 * a, 4 * b ** 3],
    [2 * a - 4, 2 * b - 4],
    [-2 * Math.exp(b - a), 2 * Math.exp(b - a)],
  ];

  test("reaches a published minimax optimum", () => {
    expect(solve(errors, slopes, [2, 2]).worst).toBeCloseTo(1.9522245, 6);
  });

  test("stays behind a wall", () => {
    const { x, worst } = solve(errors, slopes, [0, 0], [{ row: [1, 0], bound: 1 }]);
    expect(x[0]).toBeLessThanOrEqual(1 + 1e-10);
    expect(worst).toBeCloseTo(2, 8);
  });
});

test("a fit finds the line through points, and shares it between columns that repeat", () => {
  const [ones, ramp] = [Float64Array.of(1, 1, 1, 1), Float64Array.of(0, 1, 2, 3)];
  const [first, second, slope] = solveByQr([ones, ones, ramp], Float64Array.of(1, 3, 5, 7));
  expect(first + second).toBeCloseTo(1, 9);
  expect(slope).toBeCloseTo(2, 9);
});

test("ten poles at 0.999 keep their reflections inside ±1", () => {
  const reflections = reflectionsOf(new Array(10).fill([-0.999]));
  expect(Math.max(...reflections.map(Math.abs))).toBeLessThan(1);
  expect(reflections[9]).toBeCloseTo(0.999 ** 10, 14);
});
