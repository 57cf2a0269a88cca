import loadHighs from "highs";
import { expect, test } from "vitest";
import { times } from "../../../src/math/arrays.js";
import { solveQuadratic } from "../../../src/math/optimise/quadratic.js";
import { seededRandom } from "../../../src/math/random.js";

const highs = await loadHighs();
const dot = (a, b) => a.reduce((total, value, index) => total + value * b[index], 0);
const diagonal = (entries) => entries.map((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));
const costOf = ({ hessian, gradient }, x) =>
  dot(gradient, x) +
  dot(
    x,
    hessian.map((row) => dot(row, x)),
  ) /
    2;

/** The optimal cost by HiGHS. With no Hessian it is a linear program. */
function costByHighs({ hessian, gradient, atMost = [], equal = [] }) {
  const term = (value, name) => `${value < 0 ? "-" : "+"} ${Math.abs(value)} ${name}`;
  const linear = (row) => row.map((value, i) => term(value, `x${i}`)).join(" ");
  const squares = hessian?.flatMap((row, i) =>
    row.slice(0, i + 1).map((value, j) => term(i === j ? value : 2 * value, `x${j} * x${i}`)),
  );
  const result = highs.solve(
    [
      `Minimize\n cost: ${linear(gradient)} ${squares ? `+ [ ${squares.join(" ")} ] / 2` : ""}\nSubject To`,
      ...atMost.map(({ row, bound }) => `${linear(row)} <= ${bound}`),
      ...equal.map(({ row, bound }) => `${linear(row)} = ${bound}`),
      "Bounds",
      ...gradient.map((_, i) => `x${i} free`),
      "End",
    ].join("\n"),
  );
  expect(result.Status).toBe("Optimal");
  return result.ObjectiveValue;
}

function randomProgram(seed, size, rows, equalities = 0) {
  const random = seededRandom(seed);
  const vector = () => times(size, () => 2 * random() - 1);
  const [factor, inside] = [times(size, vector), vector()];
  const through = (slack) => {
    const row = vector();
    return { row, bound: dot(row, inside) + slack };
  };
  return {
    hessian: factor.map((a, i) => factor.map((b, j) => dot(a, b) + (i === j ? 0.1 : 0))),
    gradient: vector().map((value) => 10 * value),
    atMost: times(rows, () => through(Math.abs(random()))),
    equal: times(equalities, () => through(0)),
  };
}

/** The smallest peak error of a low-pass of `terms` cosines: the last variable is the error. */
function minimax(terms, points) {
  const atMost = times(points, (index) => (0.5 * index) / (points - 1))
    .filter((cycles) => cycles <= 0.2 || cycles >= 0.2 + 1.5 / terms)
    .flatMap((cycles) =>
      [1, -1].map((sign) => ({
        row: [...times(terms, (k) => sign * Math.cos(2 * Math.PI * k * cycles)), -1],
        bound: cycles <= 0.2 ? sign : 0,
      })),
    );
  return { gradient: [...times(terms, () => 0), 1], atMost };
}

function expectOptimal(program, { status, x, multipliers }) {
  expect(status).toBe("solved");
  const slacks = program.atMost.map(({ row, bound }) => bound - dot(row, x));
  expect(Math.min(...slacks)).toBeGreaterThan(-1e-9);
  expect(Math.min(...multipliers)).toBeGreaterThanOrEqual(0);
  expect(Math.abs(dot(slacks, multipliers))).toBeLessThan(1e-8);
  for (const [i, slope] of program.gradient.entries()) {
    const pull = dot(
      multipliers,
      program.atMost.map(({ row }) => row[i]),
    );
    expect(Math.abs(dot(program.hessian[i], x) + slope + pull)).toBeLessThan(1e-7);
  }
}

test.each(times(12, (seed) => seed + 1))("random program %i costs what HiGHS finds", (seed) => {
  const program = randomProgram(seed, 2 + seed, 10 * seed, seed % 3);
  const { status, x } = solveQuadratic(program);
  expect(status).toBe("solved");
  expect(costOf(program, x)).toBeCloseTo(costByHighs(program), 5);
  for (const { row, bound } of program.equal) expect(dot(row, x)).toBeCloseTo(bound, 11);
});

test("a minimax fit with a little curvature reaches the linear program's optimum", () => {
  const program = minimax(16, 300);
  const { x } = solveQuadratic({ ...program, hessian: diagonal(times(17, () => 1e-7)) });
  expect(x[16] / costByHighs(program)).toBeCloseTo(1, 4);
});

test.each([
  ["random", () => randomProgram(5, 100, 3000)],
  ["minimax", () => ({ ...minimax(100, 2000), hessian: diagonal(times(101, () => 1e-6)) })],
])("a large %s program meets the optimality conditions, with or without a hint", (_, make) => {
  const program = make();
  const solution = solveQuadratic(program);
  expectOptimal(program, solution);
  expectOptimal(program, solveQuadratic({ ...program, likely: solution.active }));
});

test("repeated, rescaled and empty rows change nothing", () => {
  const program = randomProgram(3, 8, 40, 2);
  const scaled =
    (factor) =>
    ({ row, bound }) => ({ row: row.map((value) => value * factor), bound: bound * factor });
  const { status, x } = solveQuadratic({
    ...program,
    atMost: [
      ...program.atMost.map(scaled(1e-9)),
      ...program.atMost.map(scaled(1e7)),
      ...program.equal,
      { row: times(8, () => 0), bound: 0 },
    ],
    equal: [...program.equal, ...program.equal.map(scaled(-3))],
  });
  expect(status).toBe("solved");
  for (const [index, value] of solveQuadratic(program).x.entries()) expect(x[index]).toBeCloseTo(value, 9);
});

test.each([
  [
    "infeasible",
    {
      atMost: [
        { row: [1, 1], bound: -1 },
        { row: [-1, 0], bound: 0 },
        { row: [0, -1], bound: 0 },
      ],
    },
  ],
  [
    "infeasible",
    {
      equal: [
        { row: [1, 1], bound: 1 },
        { row: [2, 2], bound: 1 },
      ],
    },
  ],
  ["infeasible", { atMost: [{ row: [0, 0], bound: -1 }] }],
  ["indefinite", { hessian: diagonal([1, 0]) }],
  ["invalid", { atMost: [{ row: [Number.NaN, 0], bound: 1 }] }],
])("a program with no answer is %s", (status, parts) => {
  expect(solveQuadratic({ hessian: diagonal([1, 1]), gradient: [1, -2], ...parts }).status).toBe(status);
});
