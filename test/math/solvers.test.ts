import { expect, test } from "vitest";
import { complex } from "../../src/math/complex.js";
import { solveComplex } from "../../src/math/linalg/linear.js";
import { goldenSection } from "../../src/math/optimise/golden-section.js";
import { byGoldenSection, findPeaks } from "../../src/math/optimise/peaks.js";

test("golden-section search finds a minimum inside its bracket, or at an end", () => {
  expect(goldenSection(Math.cos, 2, 5, { tolerance: 1e-6 }).at).toBeCloseTo(Math.PI, 5);
  expect(goldenSection(Math.exp, 2, 5, { tolerance: 1e-6 }).at).toBeCloseTo(2, 5);
});

test("peaks with a corner are found, between an end and its neighbour too", () => {
  const tents = (x) => -Math.min(Math.abs(x - 0.2), Math.abs(x - 3.3));
  const peaks = findPeaks(tents, [0, 1, 2, 3, 4], { refine: byGoldenSection });
  expect(peaks.map(({ at }) => at)).toEqual([expect.closeTo(0.2, 3), expect.closeTo(3.3, 3)]);
});

test("complex elimination pivots past a zero, and gives nothing for a singular matrix", () => {
  const [zero, one, j] = [complex(0), complex(1), complex(0, 1)];
  const near = (re, im) => ({ re: expect.closeTo(re, 14), im: expect.closeTo(im, 14) });
  const regular = [
    [zero, j],
    [complex(2), one],
  ];
  expect(solveComplex(regular, [complex(-1, 3), complex(5, -3)])).toEqual([near(1, -2), near(3, 1)]);
  const singular = [
    [one, j],
    [j, complex(-1)],
  ];
  expect(solveComplex(singular, [one, one])).toBeUndefined();
});
