/**
 * Tracks the direction of "up" in the sensor's axes, and the gyroscope's bias. The gyroscope turns that direction and the
 * accelerometer reads it, so no attitude is singular, as it would be with angles for states.
 */

import type { Transition } from "../../../src/algorithms/kalman/propagation/transition.js";
import type { Estimate } from "../../../src/algorithms/kalman/smoother.js";
import { refuse } from "../../../src/check/error.js";
import { plural } from "../../../src/check/wording.js";
import { diagonal, setIdentity } from "../../../src/math/linalg/dense.js";
import type { ModelParams } from "../params.js";
import { fixedNoise } from "./kinematic.js";
import type { InputLayout } from "./linear-model.js";
import type { Frame, Model } from "./model.js";

const DEGREE = Math.PI / 180;
const STATES = 6;
const FIRST_BIAS_DEVIATION = 1 * DEGREE;
/**
 * The noise that a reading gains for each unit of relative error in its magnitude. Acceleration across gravity hardly
 * changes the magnitude, so a small change of it hints at a large disturbance.
 */
const ACCELERATION_NOISE_GAIN = 5;

export const TILT_NOISE = { measurementNoise: 0.05, processNoise: 0.2 };

const LABELS = {
  state: ["roll", "pitch"],
  variance: ["roll_variance", "pitch_variance"],
  innovation: ["x_innovation", "y_innovation", "z_innovation"],
};

export function tiltModel(params: ModelParams, { channels }: InputLayout): Model {
  if (channels !== 6) {
    refuse(
      "preset",
      `tilt needs gyroscope x, y, z and accelerometer x, y, z, but the input has ${plural(channels, "channel")}. Choose those six.`,
    );
  }
  const { measurementNoise, processNoise } = fixedNoise(params, TILT_NOISE);
  const { biasDrift = 0.002, gyroscopeUnit, gravity } = params;
  const toRadians = gyroscopeUnit === "rad/s" ? 1 : DEGREE;
  const density = diagonal([processNoise, biasDrift].flatMap((degrees) => new Array(3).fill((degrees * DEGREE) ** 2)));
  const covariance = new Float64Array(density.length);

  function encode(input: Float64Array, { reading, control, accuracy }: Frame): void {
    const size = Math.sqrt(input[3] * input[3] + input[4] * input[4] + input[5] * input[5]);
    const accelerationNoise = gravity === undefined ? 0 : ACCELERATION_NOISE_GAIN * (size / gravity - 1);
    for (let axis = 0; axis < 3; axis++) {
      if (Number.isFinite(input[axis])) control[axis] = input[axis] * toRadians;
      reading[axis] = size < Infinity ? input[3 + axis] / size : Number.NaN;
      const noise = accuracy[axis] > 0 ? accuracy[axis] : measurementNoise;
      accuracy[axis] = Math.sqrt(noise * noise + accelerationNoise * accelerationNoise);
    }
  }

  return {
    states: ["x", "y", "z", "x_bias", "y_bias", "z_bias"],
    readings: ["x", "y", "z"],
    controls: 3,
    isContinuous: true,
    H: diagonal([1, 1, 1, 0, 0, 0]).slice(0, 3 * STATES),
    R: diagonal(new Array(3).fill(measurementNoise ** 2)),
    prior: {
      x: new Float64Array(STATES),
      covarianceSqrt: diagonal([100, 100, 100, ...new Array(3).fill(FIRST_BIAS_DEVIATION)]),
    },
    isDiffuse: true,
    startsAtReading: true,
    view: { labels: LABELS, degreesPerComponent: 2 / 3, encode, decode },
    advance(transition, { x }, rates) {
      turn(transition, x, rates);
      for (let i = 0; i < density.length; i++) covariance[i] = density[i] * transition.seconds;
      transition.setNoise(covariance);
    },
  };
}

/**
 * Rotates "up" against the sensor's own turn, by the vector a = (bias − rate)·Δt of length θ. By Rodrigues' formula,
 * the rotation matrix is cos θ·I + (sin θ / θ)·[a]× + ((1 − cos θ) / θ²)·a·aᵀ.
 */
function turn(transition: Transition, x: Float64Array, rates: Float64Array): void {
  const { F, next, shift: angles } = transition;
  let squares = 0;
  for (let axis = 0; axis < 3; axis++) {
    angles[axis] = (x[3 + axis] - rates[axis]) * transition.seconds;
    squares += angles[axis] * angles[axis];
  }
  const angle = Math.sqrt(squares);
  const across = angle > 0 ? Math.sin(angle) / angle : 0;
  const along = angle > 0 ? (1 - Math.cos(angle)) / squares : 0;
  setIdentity(F, STATES);
  for (let i = 0; i < 3; i++) {
    const j = (i + 1) % 3;
    const k = (i + 2) % 3;
    F[i * STATES + i] = Math.cos(angle) + along * angles[i] * angles[i];
    F[i * STATES + j] = along * angles[i] * angles[j] - across * angles[k];
    F[i * STATES + k] = along * angles[i] * angles[k] + across * angles[j];
    next[i] = F[i * STATES] * x[0] + F[i * STATES + 1] * x[1] + F[i * STATES + 2] * x[2];
    next[3 + i] = x[3 + i];
  }
  for (let i = 0; i < 3; i++) {
    F[i * STATES + 3 + ((i + 1) % 3)] = next[(i + 2) % 3] * transition.seconds;
    F[i * STATES + 3 + ((i + 2) % 3)] = -next[(i + 1) % 3] * transition.seconds;
  }
  transition.lineariseAt(x);
}

/** Turns "up" into roll and pitch, and carries its covariance through their derivatives. */
function decode(out: Float64Array, { x, covarianceSqrt }: Estimate, innovation: Float64Array): void {
  const level = Math.max(1e-100, x[1] * x[1] + x[2] * x[2]);
  const sideways = Math.sqrt(level);
  out[0] = Math.atan2(x[1], x[2]) / DEGREE;
  out[1] = Math.atan2(-x[0], sideways) / DEGREE;
  out[2] = out[3] = 0;
  for (let k = 0; k < STATES; k++) {
    const dy = covarianceSqrt[STATES + k];
    const dz = covarianceSqrt[2 * STATES + k];
    const roll = (x[2] * dy - x[1] * dz) / level / DEGREE;
    const pitch =
      ((x[0] * (x[1] * dy + x[2] * dz)) / sideways - sideways * covarianceSqrt[k]) / (level + x[0] * x[0]) / DEGREE;
    out[2] += roll * roll;
    out[3] += pitch * pitch;
  }
  for (let axis = 0; axis < 3; axis++) out[4 + axis] = innovation[axis];
}
