/** From a `kalman` node's parameters and its input's names to the settings of an attitude filter. */
import { FORMS } from "../../../src/algorithms/kalman/forms/forms.js";
import { SIMD_STATES, SimdUdForm } from "../../../src/algorithms/kalman/forms/simd-ud.js";
import type { AttitudeSettings } from "../../../src/algorithms/kalman/inertial/attitude.js";
import { DEGREE } from "../../../src/algorithms/kalman/inertial/rotation.js";
import { refuse, refuseSurplus, within } from "../../../src/check/error.js";
import { plural } from "../../../src/check/wording.js";
import { findQuantity, gravityIn, radiansPerUnit } from "../../../src/graph/usual-names.js";
import type { TrackerContext } from "../clock.js";
import { fixedNoise } from "../models/kinematic.js";
import type { InputLayout } from "../models/linear-model.js";
import { TILT_NOISE } from "../models/tilt.js";
import type { KalmanParams, ModelParams } from "../params.js";

/**
 * What each kind of motion assumes. The densities say how closely the velocity and the position keep to zero, and with
 * the gyroscope's noise they set the time constant: about two seconds in the hand, and about a minute in a vehicle. A
 * vehicle's steady acceleration and gentle bends look like rest, so it believes less of that.
 */
const MOTIONS = {
  handheld: {
    velocityDensity: 0.02,
    positionDensity: 0.05,
    maxRestTilt: 1 * DEGREE,
    maxRestRate: 2 * DEGREE,
    maxRestSpeed: 0.5,
    firstSpeed: 0.5,
    mayCreep: true,
  },
  vehicle: {
    velocityDensity: 10_000,
    positionDensity: Infinity,
    maxRestTilt: 15 * DEGREE,
    maxRestRate: 1 * DEGREE,
    maxRestSpeed: Infinity,
    firstSpeed: 10,
    mayCreep: false,
  },
};

const DEFAULTS = { ...TILT_NOISE, processNoise: 0.1, biasDrift: 0.005, gyroscopeDelay: 0.002 };

export const isInertial = ({ preset, motion }: ModelParams): boolean =>
  preset === "orientation" || motion !== undefined;

export interface InertialSettings extends AttitudeSettings {
  /** The input's channels for x, y and z of the gyroscope, of the accelerometer and of any magnetometer. */
  channels: number[];
  toRadians: number;
  /** In units of gravity. */
  measurementNoise: number;
  gyroscopeDelay: number;
}

export function inertialSettings(
  params: KalmanParams,
  layout: InputLayout,
  { kernels }: TrackerContext,
): InertialSettings {
  refuseUnfit(params);
  const { model, form, lag } = params;
  const channels = within(["model"], () => findChannels(model.preset === "orientation", layout));
  const [gyroscope, accelerometer] = [0, 3].map((first) => layout.names?.[channels[first]] ?? "");
  const { measurementNoise, processNoise } = fixedNoise(model, DEFAULTS);
  const { motion = "handheld", biasDrift = DEFAULTS.biasDrift, gyroscopeDelay = DEFAULTS.gyroscopeDelay } = model;
  const givenUnit = model.gyroscopeUnit && { "deg/s": DEGREE, "rad/s": 1 }[model.gyroscopeUnit];
  return {
    ...MOTIONS[motion],
    createForm: (size) =>
      kernels && form === "ud" && size >= SIMD_STATES.min
        ? new SimdUdForm(size, kernels.workspace)
        : new FORMS[form].Form(size),
    smooths: lag > 0,
    hasField: channels.length === 9,
    gravity: model.gravity ?? gravityIn(accelerometer),
    angleWalk: processNoise * DEGREE,
    biasWalk: biasDrift * DEGREE,
    channels,
    toRadians: givenUnit ?? radiansPerUnit(gyroscope) ?? DEGREE,
    measurementNoise,
    gyroscopeDelay,
  };
}

function refuseUnfit(params: KalmanParams): void {
  for (const key of ["x0", "P0"] as const)
    if (params[key] !== undefined) refuseSurplus(key, "this preset starts from its first reading. Remove it.");
  if (params.period !== undefined)
    refuseSurplus("period", "this preset knows which of its readings are angles. Remove it.");
  if (params.model.states)
    within(["model"], () => refuseSurplus("states", "this preset names its own outputs. Remove it."));
  if (params.variance !== "diagonal")
    refuse(
      "variance",
      `"${params.variance}" is not available for this preset, whose outputs are not its states. Remove it.`,
    );
  if (params.timeStep !== "exact")
    refuse("timeStep", `"${params.timeStep}" needs a linear model in continuous time. Give A and Qc, or remove it.`);
}

/** By the usual names if they are there, and otherwise in the order gyroscope, accelerometer, magnetometer. */
function findChannels(takesField: boolean, { channels, names = [] }: InputLayout): number[] {
  const [gyroscope, accelerometer, magnetometer] = (["gyroscope", "accelerometer", "magnetometer"] as const).map(
    (quantity) => findQuantity(quantity, names),
  );
  if (gyroscope && accelerometer) return [...gyroscope, ...accelerometer, ...((takesField && magnetometer) || [])];
  const needs = `gyroscope x, y, z and accelerometer x, y, z${takesField ? ", and may have magnetometer x, y, z" : ""}`;
  const [preset, remedy] = takesField ? ["orientation", "Choose those"] : ["tilt", "Choose those six"];
  if (channels !== 6 && !(takesField && channels === 9))
    refuse("preset", `${preset} needs ${needs}, but the input has ${plural(channels, "channel")}. ${remedy}.`);
  const misplaced = [gyroscope, accelerometer, magnetometer].find((found, index) => found && found[0] !== 3 * index);
  if (misplaced) {
    const place = `${names[misplaced[0]]} is channel ${misplaced[0]}`;
    refuse("preset", `${preset} needs ${needs}, but ${place}. ${remedy}, in that order, with --columns.`);
  }
  return Array.from({ length: channels }, (_, channel) => channel);
}
