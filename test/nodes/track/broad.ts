/** The trials of BROAD (Laidig, Caruso, Cereatti and Seel, 2021) in a folder, and how an orientation is scored on them. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runReadyMade } from "./journeys.js";

const NAMES = ["gx", "gy", "gz", "ax", "ay", "az", "mx", "my", "mz"];
/** Each frame has those nine readings, the true quaternion, and 1 during movement. */
const WIDTH = 14;
const RATE = 1 / 0.0035;
const DEGREE = Math.PI / 180;

/** Each trial comes with the errors of VQF (Laidig and Seel, 2023) in its default settings. */
export function readTrials(folder) {
  return Object.entries(JSON.parse(readFileSync(join(folder, "vqf.json"), "utf8"))).map(([name, vqf]) => {
    const frames = new Float32Array(Uint8Array.from(readFileSync(join(folder, `${name}.f32`))).buffer);
    const column = (index) =>
      Float64Array.from({ length: frames.length / WIDTH }, (_, row) => frames[row * WIDTH + index]);
    const columns = NAMES.map((key, index) => [key, column(index)]);
    return { name, vqf, columns, truth: [9, 10, 11, 12].map(column), isMoving: column(13) };
  });
}

/** The rms in degrees, over the movement, of the angle whose cosine `cosineAt` gives for a row and its true quaternion. */
function rmsAngle({ truth, isMoving }, cosineAt) {
  let [squares, count] = [0, 0];
  for (let row = 0; row < isMoving.length; row++) {
    const q = truth.map((part) => part[row]);
    const length = Math.hypot(...q);
    if (!isMoving[row] || Number.isNaN(length)) continue;
    squares +=
      Math.acos(
        Math.min(
          1,
          cosineAt(
            row,
            q.map((part) => part / length),
          ),
        ),
      ) ** 2;
    count++;
  }
  return Math.sqrt(squares / count) / DEGREE;
}

const run = (graph, columns, { model, ...more }) =>
  runReadyMade(graph, Object.fromEntries(columns), {
    rate: RATE,
    edit: { model: { gyroscopeUnit: "rad/s", ...model }, ...more },
  }).out;

/** The angle between the true "up" and that of `imu-tilt`. */
export function inclinationError(trial, edit = {}) {
  const [roll, pitch] = run("imu-tilt", trial.columns.slice(0, 6), edit);
  return rmsAngle(trial, (row, [w, x, y, z]) => {
    const [r, p] = [roll[row] * DEGREE, pitch[row] * DEGREE];
    return (
      Math.cos(p) * (2 * (y * z + w * x) * Math.sin(r) + (1 - 2 * (x * x + y * y)) * Math.cos(r)) -
      2 * (x * z - w * y) * Math.sin(p)
    );
  });
}

/** The angle of the whole rotation between the truth and `imu-orientation`. */
export function totalError(trial, edit = {}) {
  const out = run("imu-orientation", trial.columns, edit);
  return rmsAngle(trial, (row, q) => 2 * q.reduce((total, part, i) => total + part * out[i][row], 0) ** 2 - 1);
}
