/** Filters in their reflection coefficients and taps, which are what a lattice multiplies by. */

import { sum, times } from "../../math/arrays.js";
import { dot } from "../../math/linalg/cholesky.js";
import type { AllpassBranch } from "../filter.js";
import { fromAllpasses, fromLattice, stepUp } from "../given/lattice.js";
import { levellingSigns } from "../given/lattice-roots.js";
import { spread } from "../given/stride.js";
import { type Candidate, withDelay } from "./form.js";
import { type Model, ResponseSample, stabilityTriangle, type Term } from "./model.js";
import { productModel } from "./products.js";

/** A reflection coefficient stays this far inside ±1. */
const REFLECTION_MARGIN = 1e-12;

/**
 * The search keeps roots this fraction inside their limit, since a double root moves by the square root of any
 * rounding.
 */
export const RADIUS_MARGIN = 1e-6;

interface Mapping {
  size: number;
  /** How many of the coefficients, from the first, are reflection coefficients. */
  reflections: number;
  /**
   * The inner model's coefficients. Each is linear in any one of the outer, so a difference is its exact derivative.
   */
  map(x: readonly number[]): number[];
  isAllowed(inner: readonly number[]): boolean;
}

function mappedModel(inner: Model, { size, reflections, map, isAllowed }: Mapping): Model {
  const sample = new ResponseSample(size);
  return {
    size,
    order: inner.order,
    blocks: times(size, () => 1),
    stabilityConstraints: times(reflections, (at) =>
      stabilityTriangle({ kind: "poles", degree: 1, radius: 1 - REFLECTION_MARGIN }, at, size),
    ).flat(),
    responseTo(x) {
      const outer = Array.from(x.subarray(0, size));
      const mapped = map(outer);
      const response = isAllowed(mapped) ? inner.responseTo(Float64Array.from(mapped)) : undefined;
      if (!response) return undefined;
      let jacobian: Float64Array[] | undefined;
      return (frequency, gradients) => {
        const own = response(frequency, gradients);
        if (gradients === "none") return own;
        jacobian ??= outer.map((value, at) =>
          Float64Array.from(map(outer.with(at, value + 1)), (moved, index) => moved - mapped[index]),
        );
        sample.re = own.re;
        sample.im = own.im;
        sample.delay = own.delay;
        for (let at = 0; at < size; at++) {
          sample.reGradient[at] = dot(jacobian[at], own.reGradient);
          sample.imGradient[at] = dot(jacobian[at], own.imGradient);
          if (gradients === "all") sample.delayGradient[at] = dot(jacobian[at], own.delayGradient);
        }
        return sample;
      };
    },
  };
}

/** Whether 1 + tail has every root within `radius` (the Schur-Cohn test). */
function isWithin(tail: readonly number[], radius: number): boolean {
  const work = tail.map((value, index) => value / Math.min(1, radius * (1 + RADIUS_MARGIN / 2)) ** (index + 1));
  for (let degree = work.length; degree > 0; degree--) {
    const k = work[degree - 1];
    if (!(Math.abs(k) < 1)) return false;
    for (let low = 0, high = degree - 2; low <= high; low++, high--) {
      const [first, second] = [work[low], work[high]];
      work[low] = (first - k * second) / (1 - k * k);
      work[high] = (second - k * first) / (1 - k * k);
    }
  }
  return true;
}

export interface Poles {
  /** The poles are the roots of a polynomial in z to this power. */
  stride: number;
  radius: number;
}

export interface Branch {
  /** In z to the power of the stride. */
  reflections: number[];
  /** Samples of plain delay. */
  delay: number;
  gain: number;
}

export function branchesToFilter(branches: readonly Branch[], stride: number): ReturnType<typeof fromAllpasses> {
  return fromAllpasses(
    branches.map(({ reflections: own, delay, gain }): AllpassBranch => {
      const reflections = [...spread(own, stride), ...times(delay, () => 0)];
      return { reflections, signs: levellingSigns(reflections), gain };
    }),
  );
}

export function allpassLattices(
  branches: readonly Branch[],
  { stride, radius }: Poles,
  chosenDelay?: number,
): Candidate {
  const counts = branches.map(({ reflections }) => reflections.length);
  const split = (values: readonly number[]): number[][] => [
    values.slice(0, counts[0]),
    values.slice(counts[0], sum(counts)),
  ];
  const terms = branches.map(
    ({ gain, delay }, side): Term => ({ gain, delay, factors: [{ kind: "allpass", degree: counts[side], stride }] }),
  );
  const model = mappedModel(productModel(terms), {
    size: sum(counts),
    reflections: sum(counts),
    map: (x) => split(x).flatMap((reflections) => stepUp(reflections).slice(1)),
    isAllowed: (inner) => split(inner).every((tail) => isWithin(tail, radius ** stride)),
  });
  return {
    model,
    x: withDelay(
      branches.flatMap(({ reflections }) => reflections),
      chosenDelay,
    ),
    build: (x) =>
      branchesToFilter(
        split([...x]).map((reflections, side) => ({ ...branches[side], reflections })),
        stride,
      ),
  };
}

/** The numerator that each tap of a one-multiplier lattice gives. Tap i's starts at the power of the stages beyond it. */
function tapNumerators(reflections: readonly number[], signs: readonly number[]): number[][] {
  return times(reflections.length + 1, (tap) => {
    const level = reflections.reduce(
      (product, k, stage) => (stage < tap ? product : product * (1 + signs[stage] * k)),
      1,
    );
    const inner = stepUp(reflections.slice(0, tap)).map((value) => value * level);
    return [...times(reflections.length - tap, () => 0), ...inner];
  });
}

/** The one-multiplier lattice with this numerator, which is of no lower order than the denominator. */
export function tappedLattice(
  numerator: readonly number[],
  given: readonly number[],
  { stride, radius }: Poles,
  chosenDelay?: number,
): Candidate {
  const stages = numerator.length - 1;
  const count = given.length;
  const stagesOf = (x: readonly number[]): number[] => [
    ...spread(x.slice(0, count), stride),
    ...times(stages - count * stride, () => 0),
  ];
  const signs = levellingSigns(stagesOf(given));
  let left = [...numerator];
  const taps = tapNumerators(stagesOf(given), signs)
    .reverse()
    .map((own, power) => {
      const tap = left[power] / own[power];
      left = left.map((value, index) => value - tap * own[index]);
      return tap;
    })
    .reverse();
  const inner = productModel([
    {
      gain: 1,
      factors: [
        { kind: "poles", degree: count, stride },
        { kind: "taps", degree: stages },
      ],
    },
  ]);
  const model = mappedModel(inner, {
    size: count + stages + 1,
    reflections: count,
    map(x) {
      const numerators = tapNumerators(stagesOf(x), signs);
      const total = times(stages + 1, (power) => sum(numerators.map((own, tap) => own[power] * x[count + tap])));
      return [...stepUp(x.slice(0, count)).slice(1), ...total];
    },
    isAllowed: (mapped) => isWithin(mapped.slice(0, count), radius ** stride),
  });
  return {
    model,
    x: withDelay([...given, ...taps], chosenDelay),
    build: (x) => fromLattice({ reflections: stagesOf([...x]), signs, taps: [...x.subarray(count, model.size)] }),
  };
}
