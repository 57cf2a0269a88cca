/** Tracks in Earth-centred metres, where neither the date line nor a pole is special and the model stays linear. */

import type { Estimate } from "../../../src/algorithms/kalman/smoother.js";
import { refuse } from "../../../src/check/error.js";
import { plural } from "../../../src/check/wording.js";
import type { ModelParams } from "../params.js";
import { fixedNoise, kinematicModel } from "./kinematic.js";
import type { InputLayout } from "./linear-model.js";
import type { Frame, Model } from "./model.js";

/** The equatorial radius and squared eccentricity of the WGS 84 ellipsoid. */
const EQUATOR_METRES = 6378137;
const ECCENTRICITY_SQUARED = 6.69437999014e-3;
const DEGREE = Math.PI / 180;
const STATES = 6;

export const GPS_NOISE = { measurementNoise: 5, processNoise: 1 };

export function gpsModel(params: ModelParams, { channels, names }: InputLayout): Model {
  if (channels !== 2) {
    refuse(
      "preset",
      `gps needs latitude and longitude, but the input has ${plural(channels, "channel")}. Choose those two.`,
    );
  }
  const [latitude, longitude] = names ?? ["latitude", "longitude"];
  if (/^(lon|lng)/i.test(latitude) && /^lat/i.test(longitude)) {
    refuse("preset", `gps needs latitude first, but the input has ${latitude} first. Choose ${longitude},${latitude}.`);
  }
  const labels = {
    state: [latitude, longitude, "speed", "heading"],
    variance: ["position_variance", "velocity_variance"],
    innovation: ["east_innovation", "north_innovation"],
  };
  return {
    ...kinematicModel(["x", "y", "z"], 1, { ...params, ...fixedNoise(params, GPS_NOISE) }),
    view: { labels, degreesPerComponent: 2 / 3, encode, decode },
  };
}

/** Turns latitude and longitude into Earth-centred, Earth-fixed (ECEF) coordinates on the ellipsoid. */
function encode(input: Float64Array, { reading }: Frame): void {
  if (!Number.isFinite(input[0] + input[1])) {
    reading.fill(Number.NaN);
    return;
  }
  if (Math.abs(input[0]) > 90 || Math.abs(input[1]) > 360) {
    refuse([], `${input[0]}, ${input[1]} is not a place on Earth. Give latitude and then longitude, in degrees.`);
  }
  const sin = Math.sin(input[0] * DEGREE);
  const normal = EQUATOR_METRES / Math.sqrt(1 - ECCENTRICITY_SQUARED * sin * sin);
  const fromAxis = normal * Math.cos(input[0] * DEGREE);
  reading[0] = fromAxis * Math.cos(input[1] * DEGREE);
  reading[1] = fromAxis * Math.sin(input[1] * DEGREE);
  reading[2] = normal * (1 - ECCENTRICITY_SQUARED) * sin;
}

function decode(out: Float64Array, { x, covarianceSqrt }: Estimate, innovation: Float64Array): void {
  // Exact on the ellipsoid. Off it, the latitude is out by at most 0.34% of the height.
  const latitude = Math.atan2(x[2], (1 - ECCENTRICITY_SQUARED) * Math.sqrt(x[0] * x[0] + x[1] * x[1]));
  const longitude = Math.atan2(x[1], x[0]);
  const sinLatitude = Math.sin(latitude);
  const cosLatitude = Math.cos(latitude);
  const sin = Math.sin(longitude);
  const cos = Math.cos(longitude);
  const east = cos * x[4] - sin * x[3];
  const north = cosLatitude * x[5] - sinLatitude * (cos * x[3] + sin * x[4]);
  out[0] = latitude / DEGREE;
  out[1] = longitude / DEGREE;
  out[2] = Math.sqrt(east * east + north * north);
  out[3] = (Math.atan2(east, north) / DEGREE + 360) % 360;
  // Every direction has the same variance, so any one axis gives it.
  out[4] = out[5] = 0;
  for (let k = 0; k < STATES; k++) {
    out[4] += covarianceSqrt[k] * covarianceSqrt[k];
    out[5] += covarianceSqrt[3 * STATES + k] * covarianceSqrt[3 * STATES + k];
  }
  out[6] = cos * innovation[1] - sin * innovation[0];
  out[7] = cosLatitude * innovation[2] - sinLatitude * (cos * innovation[0] + sin * innovation[1]);
}
