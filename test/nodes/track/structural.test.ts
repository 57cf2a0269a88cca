import { createGraph } from "tapline";
import { steadyGain } from "tapline/track";
import { expect, test } from "vitest";
import { StructuralObserver } from "../../../src/algorithms/kalman/structural.js";
import { Banded } from "../../../src/math/linalg/banded.js";
import { flatten } from "../../../src/math/linalg/dense.js";
import { expectClose, expectIdentical, signal } from "../../support/signals.js";
import { expectRelative, reference, relativeError, rowOf } from "./support.js";

const structure = {
  M: [
    [1, 0],
    [0, 2],
  ],
  D: [
    [0.7, -0.2],
    [-0.2, 0.4],
  ],
  K: [
    [300, -100],
    [-100, 100],
  ],
  H: [
    [1, 0, 0, 0],
    [0, 0, 0, 1],
  ],
};
const noise = { Qc: 1, Rc: [1e-4, 1e-2] };
const loop = { B: [0, 1], feedback: [0, 10, 0, 4] };
const readingAt = (t) => [0.01 * Math.sin(5 * t), 0.1 * Math.cos(3 * t)];
const PORTS = ["position", "velocity", "force"];

const graphOf = (params, rate, channels = 2) =>
  createGraph(
    {
      nodes: [{ id: "o", type: "structural-observer", ...params }],
      outputs: Object.fromEntries(PORTS.map((port) => [port, `o.${port}`])),
    },
    { rate, channels },
  );

function observe(params, rate) {
  const readings = [0, 1].map((part) => signal(2 * rate + 1, (frame) => readingAt(frame / rate)[part]));
  const { position, velocity, force } = graphOf({ ...structure, ...noise, ...loop, ...params }, rate).process({
    in: readings,
  });
  return { motion: rowOf([...position, ...velocity], -1), force: force[0].at(-1) };
}

test("the steady gain is SciPy's", () => {
  expectRelative(steadyGain({ ...structure, ...noise }).flat(), reference.s6.L.flat(), 1e-11);
  expectClose(
    reference.s6.L.flat(),
    [5.949648, 0.043205, 3.429443, 0.060644, 17.792488, -0.813876, 4.320511, 4.590265],
    1e-6,
  );
  expectRelative(reference.s6.x, [1.0061019e-3, 7.3169304e-3, 2.7960984e-2, 1.1442331e-3], 1e-7);
});

test.each([
  ["hold", 3.46e-2, 1.73e-2],
  ["first-order", 4.82e-3, 2.44e-3],
  ["second-order", 4.93e-4, 1.27e-4],
  ["implicit", 4.1e-4, 1.02e-4],
])("the %s scheme has its known errors at 100 and 200 Hz", (scheme, ...errors) => {
  const [M, D, K] = [structure.M, structure.D, structure.K].map((rows) => Banded.fromDense(flatten(rows), 2));
  const model = { M, D, K, B: loop.B, Z: loop.feedback, H: structure.H.flat(), L: reference.s6.L.flat() };
  for (const [index, rate] of [100, 200].entries()) {
    const observer = new StructuralObserver(model, scheme, 1 / rate);
    for (let step = 0; step < 2 * rate; step++)
      observer.step([0, ...readingAt((step + (scheme === "hold" ? 0 : 0.5)) / rate)]);
    observer.sense([]);
    expectRelative([relativeError(observer.motion, reference.s6.x)], [errors[index]], 0.02);
  }
});

test("the node keeps the second order, although it averages the readings on either side of a step", () => {
  const [coarse, fine] = [100, 200].map((rate) => relativeError(observe({}, rate).motion, reference.s6.x));
  expect(coarse).toBeLessThan(1e-3);
  expect(coarse / fine).toBeCloseTo(4, 1);
  const { motion, force } = observe({ scheme: "hold" }, 100);
  expectRelative([relativeError(motion, reference.s6.x)], [3.46e-2], 0.02);
  expect(force).toBeCloseTo(-10 * motion[1] - 4 * motion[3], 14);
});

test("bands give what the full matrix does", () => {
  expectIdentical(observe({ K: { bands: [[300, 100], [-100]] }, M: [1, 2] }, 50).motion, observe({}, 50).motion);
});

test("banded factors solve a wide system", () => {
  const matrix = new Banded(
    [
      [9, 8, 7, 9, 8],
      [1, -2, 3, 1],
      [2, 1, -1],
    ].map((band) => Float64Array.from(band)),
  );
  const vector = Float64Array.of(17, 15, 26, 52, 41);
  matrix.factor().solve(vector);
  expectClose(vector, [1, 2, 3, 4, 5], 1e-14);
});

test.each([
  ["hold", 0.28, 0.3],
  ["first-order", 0.32, 0.34],
])("%s is refused where it turns unstable", (scheme, stable, unstable) => {
  const params = { ...structure, ...noise, ...loop, scheme };
  expect(graphOf(params, 1 / stable).stats().nodes.o.spectralRadius).toBeLessThan(1);
  expect(() => graphOf(params, 1 / unstable)).toThrow(/unstable at .* Hz.*scheme: implicit/);
  expect(() => graphOf({ ...params, scheme: "implicit" }, 1 / unstable)).not.toThrow();
});

test.each([
  [
    {
      K: [
        [300, -100],
        [-90, 100],
      ],
    },
    /K: it is not symmetric/,
  ],
  [
    {
      K: {
        bands: [
          [1, 1],
          [1, 1],
        ],
      },
    },
    /K\.bands\[1\]: it has 2 numbers.*Give 1/,
  ],
  [{ M: [1, 0] }, /M: it is not positive definite/],
  [
    {
      H: [
        [1, 0],
        [0, 1],
      ],
    },
    /H: it is 2×2, but must be 2×4/,
  ],
  [{ Rc: undefined }, /Rc: this is required/],
  [{ feedback: [0, 0, 0, 1] }, /B: this is required/],
  [
    {
      D: 0,
      K: [1, 3],
      H: [
        [1, 0, 0, 0],
        [0, 0, 1, 0],
      ],
    },
    /no gain is stable/,
  ],
])("refuses %j", (change, message) => {
  expect(() => graphOf({ ...structure, ...noise, ...change }, 100)).toThrow(message);
});
