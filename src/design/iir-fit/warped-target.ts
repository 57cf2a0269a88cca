/** A measured response on an even grid of the warped axis, where z = (ζ + warp) / (1 + warp·ζ). */

import { largest, times } from "../../math/arrays.js";
import * as C from "../../math/complex.js";
import { clamp } from "../../math/scalar.js";
import { minimumPhaseImpulse } from "../fir/cepstrum.js";
import { type ResponsePoint, sampleImpulse } from "../spec/measured.js";
import { powerOfTwoAbove, spectrumOf } from "../verify/dense-response.js";

/** Beyond a table's ends its last gains are held with this small weight, which keeps the fit bounded there. */
const WEIGHT_BEYOND = 1e-3;
const MIN_RELATIVE_GAIN = 1e-8;

/** From the warped plane to the plain one. The negative of `warp` goes back. */
export const unwarpRoot = (root: C.Complex, warp: number): C.Complex =>
  C.div(C.add(root, C.complex(warp)), C.add(C.ONE, C.scale(root, warp)));

const unwarpCycles = (cycles: number, warp: number): number =>
  Math.abs(C.arg(unwarpRoot(C.polar(1, 2 * Math.PI * cycles), warp))) / (2 * Math.PI);

export function warpImpulse(impulse: readonly number[], count: number, warp: number): ResponsePoint[] {
  const even = times(count, (index) => index / (2 * count));
  const points = sampleImpulse(
    impulse,
    even.map((cycles) => unwarpCycles(cycles, warp)),
  );
  return points.map((point, index) => ({ ...point, cycles: even[index] }));
}

/** Interpolates in decibels and phase, over the logarithm of the frequency. A table with no phase gets the minimum phase, which warping keeps. */
export function warpTable(
  table: readonly ResponsePoint[],
  hasPhase: boolean,
  minCount: number,
  warp: number,
): ResponsePoint[] {
  const count = powerOfTwoAbove(minCount);
  const floor = MIN_RELATIVE_GAIN * largest(table.map(({ response }) => C.abs(response)));
  let after = 1;
  const points = times(count + 1, (index) => {
    const cycles = unwarpCycles(index / (2 * count), warp);
    while (after < table.length - 1 && table[after].cycles < cycles) after++;
    const [low, high] = [table[after - 1], table[after]];
    const place =
      low.cycles === 0 ? cycles / high.cycles : Math.log(cycles / low.cycles) / Math.log(high.cycles / low.cycles);
    const fraction = clamp(place, 0, 1);
    const [start, end] = [low, high].map(({ response }) => Math.max(floor, C.abs(response)));
    const turn = C.arg(C.mul(high.response, C.conj(low.response)));
    return {
      cycles: index / (2 * count),
      response: C.polar(start * (end / start) ** fraction, C.arg(low.response) + fraction * turn),
      weight:
        (low.weight + fraction * (high.weight - low.weight)) * (Math.abs(place - fraction) < 1e-9 ? 1 : WEIGHT_BEYOND),
    };
  });
  if (hasPhase) return points;
  const impulse = minimumPhaseImpulse(points.map(({ response }) => C.abs(response)));
  return spectrumOf(Array.from(impulse), 2 * count).map((response, index) => ({ ...points[index], response }));
}
