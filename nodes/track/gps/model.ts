/** The `gps` preset with `auto` noise, or with a receiver's other columns: several kinds of motion, mixed. */
import type { Mode } from "../../../src/algorithms/kalman/motion-mixture.js";
import { findQuantity, metresPerSecondIn } from "../../../src/graph/usual-names.js";
import { GPS_NOISE, gpsModel } from "../models/gps.js";
import { fixedNoise, hasAutoNoise } from "../models/kinematic.js";
import type { InputLayout } from "../models/linear-model.js";
import type { Model, View } from "../models/model.js";
import type { KalmanParams } from "../params.js";
import { MixtureForm } from "./mixture-form.js";

/** No vehicle or walker goes this fast, in m/s, so such a speed is a receiver's mark for "unknown". */
const MAX_SPEED = 600;

/** Above this speed, in m/s, a vehicle is taken to have left the town. */
const TOWN_SPEED = 15;

const modesFor = (persistence: number): Mode[] => [
  // Standing.
  { processNoise: 0.05, persistence: 2, firstSpeed: 0.1, share: 0.05, maxSpeed: 3 },
  // Walking.
  { processNoise: 0.25, persistence: 60, firstSpeed: 1.5, share: 0.2, maxSpeed: 2.5 },
  // Driving in town: with fixes that follow its stops and turns, and with fixes that are too far apart for that.
  { processNoise: 1.2, persistence, firstSpeed: 7, share: 0.3 },
  { processNoise: 1, positionNoise: 10, persistence, firstSpeed: 5, share: 0.4, maxSpeed: TOWN_SPEED },
  // Cruising, and swerving or braking from it.
  { processNoise: 0.3, persistence: Infinity, firstSpeed: 30, share: 0.3, minSpeed: TOWN_SPEED },
  { processNoise: 3, persistence: Infinity, firstSpeed: 100, share: 0.05, minSpeed: TOWN_SPEED },
];

interface Columns {
  place: number[];
  accuracy: number | undefined;
  speed: number | undefined;
  course: number | undefined;
}

/** Undefined unless the names tell which channels are the latitude and the longitude. */
function findColumns({ names = [] }: InputLayout): Columns | undefined {
  const [latitude, longitude, accuracy, speed, course] = (
    ["latitude", "longitude", "accuracy", "speed", "course"] as const
  ).map((quantity) => findQuantity(quantity, names)?.[0]);
  return latitude === undefined || longitude === undefined
    ? undefined
    : { place: [latitude, longitude], accuracy, speed, course };
}

export const isMixedGps = ({ model }: KalmanParams, layout: InputLayout): boolean =>
  model.preset === "gps" && (hasAutoNoise(model) || (layout.channels > 2 && findColumns(layout) !== undefined));

export function mixedGpsModel({ model: params, gate = Infinity }: KalmanParams, layout: InputLayout): Model {
  const columns = findColumns(layout);
  const { place = [0, 1], accuracy, speed, course } = columns ?? {};
  const { names } = layout;
  const plain = gpsModel(
    params,
    columns ? { ...layout, channels: 2, names: place.map((at) => names?.[at] ?? "") } : layout,
  );
  const plainView = plain.view as View;
  const { measurementNoise, processNoise } = fixedNoise(params, GPS_NOISE);
  const { persistence = Infinity } = params;
  const settings = {
    modes:
      params.processNoise === "auto"
        ? modesFor(params.persistence ?? 30)
        : [{ processNoise, persistence, firstSpeed: 300, share: 1 }],
    measurementNoise,
    learnsNoise: params.measurementNoise === "auto",
    maxNis: Math.min(Number.MAX_VALUE, gate ** 2),
  };
  const toMetresPerSecond = metresPerSecondIn(names?.[speed ?? -1] ?? "");
  const degrees = new Float64Array(2);
  let form: MixtureForm;

  const encode: View["encode"] = (input, frame) => {
    form.beginRow();
    degrees[0] = input[place[0]];
    degrees[1] = input[place[1]];
    // Receivers log 0, 0 when they have no fix, and −1 for a speed or a course that they do not know.
    if (degrees[0] === 0 && degrees[1] === 0) degrees[0] = Number.NaN;
    plainView.encode(degrees, frame);
    if (accuracy !== undefined && !(frame.accuracy[0] > 0)) frame.accuracy[0] = input[accuracy];
    const { reported } = form;
    reported.speed[0] = reported.course[0] = Number.NaN;
    if (speed !== undefined && input[speed] >= 0 && input[speed] * toMetresPerSecond < MAX_SPEED)
      reported.speed[0] = input[speed] * toMetresPerSecond;
    if (course !== undefined && input[course] !== -1 && Math.abs(input[course]) <= 360)
      reported.course[0] = input[course];
  };
  const { dynamics: _dynamics, ...rest } = plain;
  return {
    ...rest,
    view: { ...plainView, encode },
    advance: () => {},
    createForm(frame) {
      form = new MixtureForm(frame, settings);
      return form;
    },
  };
}
