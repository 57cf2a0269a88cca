import { TILT } from "../../../src/algorithms/kalman/inertial/inclination.js";
import { DEGREE, toMatrix, turn } from "../../../src/algorithms/kalman/inertial/rotation.js";
import { partition } from "../../../src/algorithms/kalman/memory.js";
import type { Estimate } from "../../../src/algorithms/kalman/smoother.js";
import type { Ports } from "../../../src/graph/node.js";
import type { Port } from "../report.js";

const ANGLES = ["roll", "pitch", "yaw"];

export function poseLabels(hasYaw: boolean): Record<Port, readonly string[]> {
  const angles = ANGLES.slice(0, hasYaw ? 3 : 2);
  return {
    state: hasYaw ? ["w", "x", "y", "z", ...angles] : angles,
    variance: angles.map((angle) => `${angle}_variance`),
    innovation: ["x_innovation", "y_innovation", "z_innovation"],
    nis: ["nis"],
  };
}

/** One row's estimate, and how it becomes the row's outputs. */
export class Pose {
  /** What is kept of each row for a smoother. */
  readonly row = partition({
    /** NaN before the first reading. */
    attitude: 4,
    innovation: 3,
    nis: 1,
    /** The number of the interval that the row lies in, and its time since that began. */
    interval: 1,
    elapsed: 1,
  });
  /** The rotation vector, in the world's frame, by which a smoother corrects the attitude. */
  readonly tilt = new Float64Array(3);
  /** The turn about the vertical that follows, and its variance. */
  readonly heading = new Float64Array(2);
  /** The covariance of the tilt about the world's x and y: xx, xy and yy. */
  readonly tiltCovariance = new Float64Array(3);
  readonly #rotation = new Float64Array(4);
  readonly #vector = new Float64Array(3);
  readonly #matrix = new Float64Array(9);

  constructor(readonly hasYaw: boolean) {}

  /** `heading` is absent where there is no magnetometer, and nothing is then known of north. */
  setSpread(inclination: Estimate, heading: Estimate | undefined): void {
    const { tiltCovariance } = this;
    const size = inclination.x.length;
    const root = inclination.covarianceSqrt;
    tiltCovariance[0] = tiltCovariance[1] = tiltCovariance[2] = 0;
    for (let k = 0; k < size; k++) {
      tiltCovariance[0] += root[TILT * size + k] ** 2;
      tiltCovariance[1] += root[TILT * size + k] * root[(TILT + 1) * size + k];
      tiltCovariance[2] += root[(TILT + 1) * size + k] ** 2;
    }
    this.heading[1] = heading ? 0 : Math.PI ** 2;
    for (let k = 0; heading && k < heading.x.length; k++) this.heading[1] += heading.covarianceSqrt[k] ** 2;
  }

  /** The angles are those of a yaw about z, after a pitch about y, after a roll about x. */
  write({ state, variance, innovation, nis }: Ports<Port>, frame: number, isSmoothed: boolean): void {
    const { row, hasYaw } = this;
    let rotation = row.attitude;
    if (isSmoothed) {
      rotation = this.#rotation;
      turn(rotation, row.attitude, this.tilt, true);
    }
    if (!variance.isUnread) this.#writeVariance(variance.channels, rotation, frame);
    // "Up" in the sensor's frame comes before the heading is applied, so that not even its rounding reaches the tilt.
    const x = 2 * (rotation[1] * rotation[3] - rotation[0] * rotation[2]);
    const y = 2 * (rotation[2] * rotation[3] + rotation[0] * rotation[1]);
    const z = 1 - 2 * (rotation[1] * rotation[1] + rotation[2] * rotation[2]);
    const first = hasYaw ? 4 : 0;
    state.channels[first][frame] = Math.atan2(y, z) / DEGREE + 0;
    state.channels[first + 1][frame] = Math.atan(-x / Math.sqrt(y * y + z * z)) / DEGREE + 0;
    if (hasYaw) {
      const q = this.#rotation;
      this.#vector[2] = this.heading[0];
      turn(q, rotation, this.#vector, true);
      for (let i = 0; i < 4; i++) state.channels[i][frame] = q[i] + 0;
      const yaw = Math.atan2(2 * (q[1] * q[2] + q[0] * q[3]), 1 - 2 * (q[2] * q[2] + q[3] * q[3]));
      state.channels[first + 2][frame] = yaw / DEGREE + 0;
    }
    for (let axis = 0; !innovation.isUnread && axis < 3; axis++)
      innovation.channels[axis][frame] = row.innovation[axis];
    if (!nis.isUnread) nis.channels[0][frame] = row.nis[0];
  }

  /** A tilt about the horizontal part of the sensor's x is a roll, over cos(pitch). One across that is a pitch. */
  #writeVariance(channels: readonly Float64Array[], rotation: Float64Array, frame: number): void {
    const { tiltCovariance: tilt } = this;
    const matrix = this.#matrix;
    toMatrix(matrix, rotation);
    const x = matrix[0];
    const y = matrix[3];
    const level = Math.max(1e-100, x * x + y * y);
    const along = (x * x * tilt[0] + 2 * x * y * tilt[1] + y * y * tilt[2]) / level;
    channels[0][frame] = along / level / DEGREE ** 2;
    channels[1][frame] = (tilt[0] + tilt[2] - along) / DEGREE ** 2;
    if (this.hasYaw) channels[2][frame] = (this.heading[1] + (along * (1 - level)) / level) / DEGREE ** 2;
  }
}
