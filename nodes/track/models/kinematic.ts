import { ContinuousDynamics } from "../../../src/algorithms/kalman/propagation/dynamics.js";
import { times } from "../../../src/math/arrays.js";
import { diagonal } from "../../../src/math/linalg/dense.js";
import type { ModelParams } from "../params.js";
import { linearMotion, type Model } from "./model.js";

const SUFFIXES = ["", "_velocity", "_acceleration"];

/** The diffuse prior's standard deviation over the noise's. It biases the first estimates by about 1 / ratio². */
export const DIFFUSE_RATIO = 1e6;

export const DEFAULT_NOISE = { measurementNoise: 1, processNoise: 1 };

/** The presets that take each channel as one axis, and how many derivatives of its position each has. */
export const DERIVATIVES = { level: 0, "constant-velocity": 1, "constant-acceleration": 2 } as const;

export const isKinematic = (preset: ModelParams["preset"]): preset is keyof typeof DERIVATIVES =>
  preset !== undefined && preset in DERIVATIVES;

/** A preset's two standard deviations, with `defaults` for those that are left out or are to be found from the readings. */
export function fixedNoise({ measurementNoise, processNoise }: ModelParams, defaults: typeof DEFAULT_NOISE) {
  return {
    measurementNoise: typeof measurementNoise === "number" ? measurementNoise : defaults.measurementNoise,
    processNoise: typeof processNoise === "number" ? processNoise : defaults.processNoise,
  };
}

export const hasAutoNoise = ({ measurementNoise, processNoise }: ModelParams): boolean =>
  measurementNoise === "auto" || processNoise === "auto";

export const axisNames = (channels: number, names: readonly string[] | undefined): readonly string[] =>
  names ?? times(channels, (axis) => (channels <= 3 ? "xyz"[axis] : `axis${axis}`));

export const stateNames = (axes: readonly string[], derivatives: number): string[] =>
  SUFFIXES.slice(0, derivatives + 1).flatMap((suffix) => axes.map((axis) => axis + suffix));

/**
 * Independent axes whose last derivative is a random walk or, with `persistence`, a first-order Gauss-Markov process
 * (Singer, 1970). The states are all the positions, then all the velocities, then all the accelerations.
 */
export function kinematicModel(axes: readonly string[], derivatives: number, params: ModelParams): Model {
  const { measurementNoise, processNoise } = fixedNoise(params, DEFAULT_NOISE);
  const count = axes.length;
  const size = count * (derivatives + 1);
  const A = new Float64Array(size * size);
  const H = new Float64Array(count * size);
  for (let state = 0; state < size - count; state++) A[state * size + state + count] = 1;
  for (let state = size - count; params.persistence && state < size; state++)
    A[state * size + state] = -1 / params.persistence;
  for (let axis = 0; axis < count; axis++) H[axis * size + axis] = 1;
  const Qc = diagonal(times(size, (state) => (state >= size - count ? processNoise ** 2 : 0)));
  return {
    states: stateNames(axes, derivatives),
    readings: axes,
    controls: 0,
    isContinuous: true,
    isKinematic: true,
    H,
    R: diagonal(axes.map(() => measurementNoise ** 2)),
    prior: {
      x: new Float64Array(size),
      covarianceSqrt: diagonal(times(size, () => DIFFUSE_RATIO * (measurementNoise + processNoise))),
    },
    isDiffuse: true,
    startsAtReading: true,
    ...linearMotion(new ContinuousDynamics(size, A, Qc)),
  };
}
