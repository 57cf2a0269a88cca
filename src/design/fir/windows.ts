import { sum, times } from "../../math/arrays.js";
import { besselI0 } from "../../math/scalar.js";

/** Windows that are sums of cosines, with the weights of Harris (1978) and Nuttall (1981). */
const COSINE_WEIGHTS = {
  boxcar: [1],
  hann: [0.5, 0.5],
  hamming: [0.54, 0.46],
  blackman: [0.42, 0.5, 0.08],
  blackmanharris: [0.35875, 0.48829, 0.14128, 0.01168],
  nuttall: [0.3635819, 0.4891775, 0.1365995, 0.0106411],
};

export const FIXED_WINDOWS = [
  "hamming",
  "hann",
  "blackman",
  "blackmanharris",
  "nuttall",
  "bartlett",
  "boxcar",
] as const;
export type FixedWindow = (typeof FIXED_WINDOWS)[number];

/** Samples `shape` from −1 to 1. Both halves come from the same numbers, so the result is exactly symmetric. */
function symmetric(length: number, shape: (distance: number) => number): number[] {
  return times(length, (index) => (length === 1 ? 1 : shape(Math.abs(2 * index - length + 1) / (length - 1))));
}

export function fixedWindow(name: FixedWindow, length: number): number[] {
  if (name === "bartlett") return symmetric(length, (distance) => 1 - distance);
  return symmetric(length, (distance) =>
    sum(COSINE_WEIGHTS[name].map((weight, harmonic) => weight * Math.cos(harmonic * Math.PI * distance))),
  );
}

/** I₀(β·√(1 − x²)) / I₀(β), for x from −1 to 1. */
export function kaiserWindow(length: number, beta: number): number[] {
  const peak = besselI0(beta);
  return symmetric(length, (distance) => besselI0(beta * Math.sqrt(1 - distance ** 2)) / peak);
}

/** Kaiser's (1974) fit of the shape to the stop-band loss. */
export function kaiserBeta(attenuationDb: number): number {
  if (attenuationDb > 50) return 0.1102 * (attenuationDb - 8.7);
  return attenuationDb > 21 ? 0.5842 * (attenuationDb - 21) ** 0.4 + 0.07886 * (attenuationDb - 21) : 0;
}

/** Kaiser's (1974) fit of the length, for a transition in cycles per sample. */
export function kaiserTaps(attenuationDb: number, transition: number): number {
  return Math.ceil((attenuationDb - 7.95) / (2.285 * 2 * Math.PI * transition) + 1);
}
