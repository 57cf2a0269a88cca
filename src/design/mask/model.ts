/** A filter as a function of its coefficients, with analytic gradients. Every form is a sum of products of polynomials. */
import type { Constraint } from "../../math/optimise/quadratic.js";

/** The response at one frequency, and its gradient with respect to the coefficients. */
export class ResponseSample {
  re = 0;
  im = 0;
  delay = 0;
  readonly reGradient: Float64Array;
  readonly imGradient: Float64Array;
  readonly delayGradient: Float64Array;

  constructor(size: number) {
    this.reGradient = new Float64Array(size);
    this.imGradient = new Float64Array(size);
    this.delayGradient = new Float64Array(size);
  }
}

/** A frequency, with the cosine and sine of its angle. */
export interface Frequency {
  cycles: number;
  cos: number;
  sin: number;
}

export const frequencyAt = (cycles: number): Frequency => ({
  cycles,
  cos: Math.cos(2 * Math.PI * cycles),
  sin: Math.sin(2 * Math.PI * cycles),
});

/** Which gradients to fill in: none, those of `re` and `im`, or that of the delay too. */
export type Gradients = "none" | "gain" | "all";

/** The next call overwrites the sample. */
export type Response = (frequency: Frequency, gradients: Gradients) => ResponseSample;

export interface Model {
  /** The number of coefficients. */
  size: number;
  /** The degree in z, which sets how fast the response can ripple. */
  order: number;
  /** The lengths of the runs of coefficients that belong together. */
  blocks: number[];
  /** Linear constraints that keep the roots within their largest radius. */
  stabilityConstraints: Constraint[];
  /** Undefined if these coefficients are not allowed. A response holds until the next is asked for. */
  responseTo(x: Float64Array): Response | undefined;
}

export interface Factor {
  /** Zeros, poles and all-passes have a leading 1. Even and odd are linear-phase taps, of which half are stored. */
  kind: "taps" | "even" | "odd" | "zeros" | "poles" | "allpass";
  degree: number;
  /** The factor is a polynomial in z⁻ˢ for this s. */
  stride?: number;
  /** The largest radius of its roots in z. Only for a degree of 1 or 2. */
  radius?: number;
}

export interface Term {
  gain: number;
  /** In samples. */
  delay?: number;
  /** The power of a factor 1 − z⁻¹. Only in a model of one term. */
  dcZeros?: number;
  factors: Factor[];
}

export function sizeOf({ kind, degree }: Factor): number {
  if (kind === "even") return Math.floor(degree / 2) + 1;
  if (kind === "odd") return Math.ceil(degree / 2);
  return kind === "taps" ? degree + 1 : degree;
}

/**
 * The stability triangle for a radius r: 1 + a₁z⁻¹ + a₂z⁻² has its roots within r if a₂ ≤ r² and r·|a₁| ≤ r² + a₂. The
 * factor's coefficients start at `first`, among `size` in all.
 */
export function stabilityTriangle({ degree, stride = 1, radius }: Factor, first: number, size: number): Constraint[] {
  if (radius === undefined) return [];
  const limit = radius ** stride;
  const constraint = (bound: number, ...entries: number[]): Constraint => {
    const row = new Float64Array(size);
    row.set(entries, first);
    return { row, bound };
  };
  if (degree === 1) return [constraint(limit, 1), constraint(limit, -1)];
  return [constraint(limit ** 2, 0, 1), constraint(limit ** 2, limit, -1), constraint(limit ** 2, -limit, -1)];
}
