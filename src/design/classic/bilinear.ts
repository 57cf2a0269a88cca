/**
 * The bilinear transform, with the analogue frequency transformations from a low-pass prototype. For prewarped edges ω,
 * or ω₁ and ω₂, the prototype's s becomes:
 *
 *     lowpass   s/ω
 *     highpass  ω/s
 *     bandpass  (s² + ω₁ω₂) / ((ω₂ − ω₁)·s)
 *     bandstop  (ω₂ − ω₁)·s / (s² + ω₁ω₂)
 */
import { refuse } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { fromZpk } from "../convert.js";
import type { IirFilter } from "../filter.js";
import { isStable, zpkAt } from "../response.js";
import type { Band } from "../spec/edges.js";
import type { Prototype } from "./prototypes.js";

/** The analogue frequency that the bilinear transform z = (1 + s)/(1 − s) takes to `frequency`. */
export const prewarp = (frequency: number, rate: number): number => Math.tan((Math.PI * frequency) / rate);
export const unwarp = (omega: number, rate: number): number => (Math.atan(omega) * rate) / Math.PI;

const bilinear = (s: C.Complex): C.Complex => C.div(C.add(C.ONE, s), C.sub(C.ONE, s));
const NYQUIST = C.complex(-1);

interface BandTransform {
  /** The digital roots that one prototype root becomes. */
  move(root: C.Complex): C.Complex[];
  /** What a prototype zero at infinity becomes. */
  stopZeros: C.Complex[];
  /** The point where the gain is the prototype's gain at 0. */
  passPoint: C.Complex;
}

function bandTransform(band: Band, [low, high]: readonly number[]): BandTransform {
  const centre = C.complex(0, Math.sqrt(low * high));
  const halfWidth = C.complex((high - low) / 2);
  const split = (mean: C.Complex): C.Complex[] => {
    const offset = C.sqrt(C.sub(C.mul(mean, mean), C.complex(low * high)));
    return [C.add(mean, offset), C.sub(mean, offset)].map(bilinear);
  };
  switch (band) {
    case "lowpass":
      return { move: (root) => [bilinear(C.scale(root, low))], stopZeros: [NYQUIST], passPoint: C.ONE };
    case "highpass":
      return { move: (root) => [bilinear(C.div(C.complex(low), root))], stopZeros: [C.ONE], passPoint: NYQUIST };
    case "bandpass":
      return {
        move: (root) => split(C.mul(halfWidth, root)),
        stopZeros: [C.ONE, NYQUIST],
        passPoint: bilinear(centre),
      };
    case "bandstop":
      return {
        move: (root) => split(C.div(halfWidth, root)),
        stopZeros: C.withConjugates([bilinear(centre)]),
        passPoint: C.ONE,
      };
  }
}

/** Takes a prototype to a digital band root by root. No polynomial is formed, so narrow filters stay accurate. */
export function digitise(prototype: Prototype, band: Band, cutoffs: readonly number[], rate: number): IirFilter {
  const { move, stopZeros, passPoint } = bandTransform(
    band,
    cutoffs.map((cutoff) => prewarp(cutoff, rate)),
  );
  const poles = prototype.poles.flatMap(move);
  const zeros = [
    ...prototype.zeros.flatMap(move),
    ...times(prototype.poles.length - prototype.zeros.length, () => stopZeros).flat(),
  ];
  const gain = prototype.dcGain / C.abs(zpkAt({ zeros, poles, gain: 1 }, passPoint));
  const filter = gain > 1e-300 && gain < Infinity ? fromZpk({ zeros, poles, gain }) : undefined;
  if (filter && isStable(filter)) return filter;
  return refuse(
    "cutoff",
    `order ${prototype.poles.length} at ${cutoffs.join(" to ")} Hz is too sharp for double precision at a rate of ` +
      `${rate} Hz. Lower the order, or decimate first.`,
  );
}
