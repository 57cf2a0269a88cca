import { createGraph } from "tapline";
import { expect, test } from "vitest";
import { aligned, expectClose, expectIdentical, graphOf, noise } from "../../support/signals.js";

const node = (outputs, channels = ["x", "y"], more = {}) =>
  createGraph({ nodes: [{ id: "sums", type: "expression", outputs, ...more }] }, { channels });
const evaluate = (formula, x, y = x) => [...node({ result: formula }).process({ in: [x, y] }).out[0]];

test.each([
  ["1 + 2 * 3 - 8 / 4 / 2", 6],
  ["-x^2", -9],
  ["2^x^2", 512],
  ["2 ** -1 + x^0 + y^0.5", 3.5],
  ["(x - y) * -(1e1 + .5)", 10.5],
  ["-10 % 360 + 370 % 360", 360],
  ["sqrt(x^2 + y^2) + hypot(x, y, 12)", 18],
  ["x < y && y <= 4 && x != y && !(x >= y) && x == 3", 1],
  ["not x > y and (0 or 2)", 1],
  ["x > y ? 1 : y > x ? 2 : 3", 2],
  ["if(x, 5, 6) + where(0, 10, 20)", 25],
  ["min(x, y, 7) + max(x, y) + clamp(9, x, y)", 11],
  ["round(2.5) - round(-2.5) + round(0.49999999999999994)", 6],
  ["floor(-1.5) * 100 + ceil(-1.5) * 10 + trunc(1.9)", -209],
  ["sign(-x) + 10 * sign(0) + abs(-y)", 3],
  ["degrees(atan2(1, 1)) + degrees(radians(45))", 90],
  ["ln(e) + cos(PI) + tau / pi", 2],
  ["X + 'y' + `x` + \"Y\" + in[1]", 18],
  [7, 7],
])("%s is %d where x is 3 and y is 4", (formula, value) => expectClose(evaluate(formula, [3], [4]), [value], 1e-14));

test.each("sin cos tan asin acos atan sinh cosh tanh exp log log2 log10 cbrt sqrt".split(" "))(
  "%s is the standard one",
  (name) => {
    const x = noise(101).map(Math.abs);
    expectIdentical(evaluate(`${name}(x)`, x), x.map(Math[name]));
  },
);

test("functions of functions run in the right order, on any number of frames", () => {
  for (const frames of [1, 2, 511, 1025]) {
    const [x, y] = [noise(frames), noise(frames, 2)];
    const expected = x.map(
      (value, at) => Math.exp(Math.sin(value * 2) + y[at]) * Math.sin(value * 2) + Math.abs(y[at]) ** value,
    );
    expectIdentical(evaluate("exp(sin(x * 2) + y) * sin(x * 2) + pow(abs(y), x)", x, y), expected);
  }
});

test("outputs may use earlier ones, and keep puts them among the input's channels", () => {
  const graph = node({ y: "y * 10", sum: "x + y", twice: "2 * sum" }, ["x", "y"], { keep: true });
  expect(graph.outputs.out.names).toEqual(["x", "y", "sum", "twice"]);
  expect(graph.process({ in: [[1], [2]] }).out.map(([value]) => value)).toEqual([1, 20, 3, 6]);
});

test("any column can be named, and a column hides a constant", () => {
  const names = ["Accel X (g)", "accel.y", "température", "e", "constructor"];
  const graph = node({ all: "'Accel X (g)' + accel.y + température + e + constructor" }, names);
  expect(graph.process({ in: [[1], [2], [4], [8], [16]] }).out[0][0]).toBe(31);
  expect(node({ twice: "2 * in" }, 1).process({ in: [[4]] }).out[0][0]).toBe(8);
});

test.each(["x + y", "x > y", "min(x, y)", "x && y", "!x", "x ? 1 : 2", "sign(x)", "atan(x)", "y / x", "round(x)"])(
  "%s is missing where x is",
  (formula) => expect(evaluate(formula, [Number.NaN, Infinity], [1, 1])).toEqual([Number.NaN, Number.NaN]),
);

test("a formula can fill gaps, and make them", () => {
  expect(evaluate("isnan(x) ? y : x", [1, Number.NaN, Infinity], [Number.NaN, 5, 6])).toEqual([1, 5, 6]);
  expect(evaluate("x == -127 ? nan : x", [20, -127])).toEqual([20, Number.NaN]);
});

test("a result that is not finite is missing, and is counted unless it was meant or a reading was missing", () => {
  const graph = node({ ratio: "sqrt(x) / y", meant: "x < 0 ? nan : x" });
  expect([
    ...graph.process({
      in: [
        [4, -1, 1, null],
        [2, 1, 0, 1],
      ],
    }).out[0],
  ]).toEqual([1, Number.NaN, Number.NaN, Number.NaN]);
  expect(graph.stats().nodes.sums).toMatchObject({ invalid: 2, missing: 1 });
});

test.each([1, 3, 512])("behind a node with latency it sees only real samples, in blocks of %i", (blockSize) => {
  const nodes = [
    { type: "savgol", window: 4 },
    { type: "expression", outputs: { inverse: "1 / in" } },
    { type: "delay", samples: 3 },
  ];
  const graph = graphOf(nodes, { blockSize });
  expectClose(aligned(graph, new Float64Array(8).fill(2)), [0, 0, 0, 0.5, 0.5, 0.5, 0.5, 0.5], 1e-15);
  expect(graph.stats().nodes.expression.invalid).toBe(0);
});

test.each([
  ["sqrt(x^2 + speeed)", /node "sums": outputs.bad: at character 12 of .*no column "speeed". Did you mean "speed"\?/],
  ["sqr(x)", /character 1 .*no function "sqr". Did you mean "sqrt"/],
  ["Math.sin(x)", /no function "Math.sin". Did you mean "sin"/],
  ["toString(x)", /no function "toString"/],
  ["atan2(x)", /atan2 is given 1 argument. Give it 2/],
  ["sin + 1", /sin is a function/],
  ["2 * (x + 1", /character 11 .*it ends where "\)" should be/],
  ["2x", /character 2 .*there is "x" where an operator should be. Write \* to multiply/],
  ["x = 1", /Write == to compare/],
  ["1,5 * x", /Write decimals with a point/],
  ["0 < x < 1", /character 7 .*cannot be chained/],
  ["'x + 1", /Close the quotation mark/],
  ["2 * Accel X (g)", /character 5 .*needs quotes. Write 'Accel X \(g\)'/],
  ["in[3]", /no channel 3: the signal has 3 channels/],
  ["1e999", /too large/],
  ["", /it ends where a number, a name or a bracket should be/],
  [`${"(".repeat(500)}x${")".repeat(500)}`, /nested too deeply/],
  [`${"-".repeat(1500)}x`, /nested too deeply/],
  ["x+".repeat(2000), /4000 characters. Give at most 2000/],
])("%s is refused with its place and a remedy", (formula, message) => {
  expect(() => node({ bad: formula }, ["x", "speed", "Accel X (g)"])).toThrow(message);
});

test("a signal with no names says how to number its channels", () => {
  expect(() => node({ bad: "x" }, 3)).toThrow(/no channel named "x". Write in\[0\] to in\[2\]/);
});

test("the longest formula compiles", () => {
  expect(evaluate(`${"x+".repeat(999)}x`, [1])).toEqual([1000]);
});
