import { ContinuousDynamics } from "../../../src/algorithms/kalman/propagation/dynamics.js";
import { times } from "../../../src/math/arrays.js";
import { diagonal } from "../../../src/math/linalg/dense.js";
import type { ModelParams } from "../params.js";
import { linearMotion, type Model } from "./model.js";

const SUFFIXES = ["", "_velocity", "_acceleration"];

/** The diffuse prior's standard deviation over the noise's. It biases the first estimates by about 1 / ratio². */
const DIFFUSE_RATIO = 1e6;

export const DEFAULT_NOISE = { measurementNoise: 1, processNoise: 1 };

/**
 * Independent axes whose last derivative is a random walk or, with `persistence`, a first-order Gauss-Markov process
 * (Singer, 1970). The states are all the positions, then all the velocities, then all the accelerations.
 */
export function kinematicModel(axes: readonly string[], derivatives: number, params: ModelParams): Model {
  const { measurementNoise = DEFAULT_NOISE.measurementNoise, processNoise = DEFAULT_NOISE.processNoise } = params;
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
    states: SUFFIXES.slice(0, derivatives + 1).flatMap((suffix) => axes.map((axis) => axis + suffix)),
    readings: axes,
    controls: 0,
    isContinuous: true,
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
