/** Windows as modes on the unit circle. Each has taps that add up to 1. */
import * as C from "../../math/complex.js";
import type { Mode, TiirStage } from "./mode.js";

export const RECURSIVE_WINDOWS = ["boxcar", "bartlett", "hann", "hamming", "kay"] as const;
export type RecursiveWindow = (typeof RECURSIVE_WINDOWS)[number];

/** A polynomial in the tap's number, given by its forward differences at the first tap. */
function polynomial(differences: number[], total: number, length: number, delay = 0): Mode {
  return {
    poles: differences.map(() => C.ONE),
    head: differences.map((value) => C.complex(value / total)),
    delay,
    length,
  };
}

/** level − (1 − level)·cos(2πn / (length − 1)), as a constant plus one complex pole. */
function raisedCosine(level: number, length: number): Mode[] {
  const total = level * length - (1 - level);
  const pole = C.polar(1, (2 * Math.PI) / (length - 1));
  return [
    polynomial([level], total, length),
    { poles: [pole], head: [C.complex((level - 1) / total)], delay: 0, length },
  ];
}

function triangle(length: number): Mode[] {
  const rising = Math.ceil(length / 2);
  const falling = length - rising;
  const total = (rising * (rising - 1) + falling * (falling - 1)) / 2;
  return [polynomial([0, 1], total, rising), polynomial([falling - 1, -1], total, falling, rising)];
}

/** Kay's parabola, n · (N − n) for n from 1 to N − 1, where N is the length plus one. */
function parabola(length: number): Mode[] {
  return [polynomial([length, length - 2, -2], (length * (length + 1) * (length + 2)) / 6, length)];
}

/** Apart from their scale, all but Kay's are SciPy's symmetric windows. The length is at least 3. */
export function windowStage(shape: RecursiveWindow, length: number): TiirStage {
  const modes = {
    boxcar: () => [polynomial([1], length, length)],
    bartlett: () => triangle(length),
    hann: () => raisedCosine(0.5, length),
    hamming: () => raisedCosine(0.54, length),
    kay: () => parabola(length),
  }[shape]();
  return { modes, direct: [] };
}
