/** Roots as sections of degree 1 and 2, and as reflection coefficients. */

import { times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { roots } from "../../math/polynomial.js";
import type { Factor } from "./model.js";

/** Mirrors a root that is outside the unit circle, which keeps the shape of the gain, and holds it within `radius`. */
export function limitRadius(root: C.Complex, radius: number): C.Complex {
  const size = C.abs(root);
  return size === 0 ? root : C.scale(root, Math.min(size, 1 / size, radius) / size);
}

/** The coefficients after each section's leading 1. The nearest real roots share a section, so that they can merge. */
export function pairIntoSections(list: readonly C.Complex[]): number[][] {
  const sections = list.filter(({ im }) => im > 0).map(({ re, im }) => [-2 * re, re * re + im * im]);
  const real = list.flatMap(({ re, im }) => (im === 0 ? [re] : [])).sort((a, b) => a - b);
  while (real.length > 1) {
    const gaps = real.slice(1).map((root, index) => root - real[index]);
    const [first, second] = real.splice(gaps.indexOf(Math.min(...gaps)), 2);
    sections.push([-first - second, first * second]);
  }
  return [...sections, ...real.map((root) => [-root])];
}

export const factorsOf = (sections: readonly number[][], shape: Omit<Factor, "degree">): Factor[] =>
  sections.map(({ length }) => ({ ...shape, degree: length }));

/** The values that `sections` have in `x`, where they start at `first`. */
export function sectionsIn(x: Float64Array, first: number, sections: readonly number[][]): number[][] {
  let next = first;
  return sections.map((section) => section.map(() => x[next++]));
}

export const rootsOfSections = (sections: readonly number[][]): C.Complex[] =>
  sections.flatMap((section) => roots([1, ...section]));

/**
 * A narrow filter's polynomial loses its roots to rounding in doubles, so it is formed and stepped down with this many
 * bits.
 */
const FRACTION_BITS = 512n;
const toFixed = (value: number): bigint => BigInt(Math.round(value * 2 ** 200)) << (FRACTION_BITS - 200n);
const toNumber = (value: bigint): number => Number(value >> (FRACTION_BITS - 200n)) / 2 ** 200;

/**
 * The reflection coefficients of a product of sections, the innermost first (Levinson's step-down recursion). With k
 * the last coefficient of Aₘ, Aₘ₋₁(z) = (Aₘ(z) − k·z⁻ᵐ·Aₘ(1/z)) / (1 − k²).
 */
export function reflectionsOf(sections: readonly number[][]): number[] {
  let polynomial = [toFixed(1)];
  for (const section of sections) {
    const [factor, before] = [[1, ...section].map(toFixed), polynomial];
    polynomial = times(before.length + section.length, (index) =>
      factor.reduce((total, value, lag) => total + ((value * (before[index - lag] ?? 0n)) >> FRACTION_BITS), 0n),
    );
  }
  const reflections: number[] = [];
  for (let degree = polynomial.length - 1; degree > 0; degree--) {
    const [k, before] = [polynomial[degree], polynomial];
    const remaining = toFixed(1) - ((k * k) >> FRACTION_BITS);
    polynomial = times(degree, (index) => ((before[index] << FRACTION_BITS) - k * before[degree - index]) / remaining);
    reflections.unshift(toNumber(k));
  }
  return reflections;
}
