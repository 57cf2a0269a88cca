import { partition } from "../memory.js";
import { DEGREE, rotate, toMatrix, turn } from "./rotation.js";

/** A reading of the accelerometer stands in for missing ones for this long, as when two sensors take turns in a log. */
const HOLD_SECONDS = 0.05;
/** A step's turn is in doubt if the rates at its two ends would give angles that differ by more than this. */
const MAX_SURE_DIFFERENCE = 2 * DEGREE;

/**
 * Integrates every sample of an inertial sensor: the gyroscope into an attitude, and the other sensors into sums over
 * the interval since the last correction. "World" is the frame of that attitude, whose z is up and whose heading is free.
 */
export class Strapdown {
  readonly now = partition({
    /** The rotation from the sensor to the world. */
    attitude: 4,
    /** The last good readings, in rad/s and in the accelerometer's own unit, and their ages in seconds. */
    rate: 3,
    force: 3,
    rateAge: 1,
    forceAge: 1,
  });

  /** Integrals over time, except for the field's sums, which are over its readings. */
  readonly sums = partition({
    seconds: 1,
    /** Of the rotation matrix, which takes an error in the gyroscope's bias to one in the attitude. */
    rotation: 9,
    rate: 3,
    squaredRate: 1,
    /** The variance of the angle that glitches and lost rows leave open. */
    doubt: 1,
    /** The time for which the accelerometer was read, and its integrals in the sensor's frame and the world's. */
    forceSeconds: 1,
    force: 3,
    worldForce: 3,
    /** The integral of `worldForce` in turn. */
    worldTravel: 2,
    /** The accelerometer's readings, and the squares of the differences between successive ones. */
    forceCount: 1,
    forceChanges: 1,
    fieldCount: 1,
    worldField: 3,
    /** Of rate × field in the world, less the offset: how far a field that is read a second late would be turned. */
    fieldSweep: 3,
    fieldRotation: 9,
  });

  /** The next sample, which the caller fills. A vector whose first entry is NaN is missing. */
  readonly sample = partition({ seconds: 1, rate: 3, force: 3, field: 3 });
  /** The attitude as a matrix, as of the last sample. */
  readonly matrix = new Float64Array(9);
  /** The magnetometer's offset, if it is known. */
  fieldOffset: Float64Array = new Float64Array(3);
  readonly #angles = new Float64Array(3);
  readonly #vector = new Float64Array(3);
  readonly #world = new Float64Array(3);

  /**
   * Turns the attitude by the sample's rate less `bias`, which is taken to hold over the step that leads to the sample.
   * This runs for every sample, so its loops over the axes are written out.
   */
  integrate(bias: Float64Array): void {
    const { now, sums, matrix } = this;
    const seconds = this.sample.seconds[0];
    const angles = this.#angles;
    this.takeRate();
    const { rate } = now;
    const x = rate[0] - bias[0];
    const y = rate[1] - bias[1];
    const z = rate[2] - bias[2];
    angles[0] = x * seconds;
    angles[1] = y * seconds;
    angles[2] = z * seconds;
    turn(now.attitude, now.attitude, angles, false);
    toMatrix(matrix, now.attitude);
    sums.seconds[0] += seconds;
    sums.squaredRate[0] += (x * x + y * y + z * z) * seconds;
    const { rate: rates, rotation } = sums;
    rates[0] += rate[0] * seconds;
    rates[1] += rate[1] * seconds;
    rates[2] += rate[2] * seconds;
    for (let i = 0; i < 9; i++) rotation[i] += matrix[i] * seconds;
    this.#integrateForce();
    this.addField();
  }

  takeRate(): void {
    const { rate, rateAge } = this.now;
    const { rate: given, seconds } = this.sample;
    const age = rateAge[0] + seconds[0];
    rateAge[0] = age;
    if (Number.isNaN(given[0])) return;
    const change = ((given[0] - rate[0]) ** 2 + (given[1] - rate[1]) ** 2 + (given[2] - rate[2]) ** 2) * age * age;
    if (change > MAX_SURE_DIFFERENCE ** 2) this.sums.doubt[0] += change / 4;
    rate[0] = given[0];
    rate[1] = given[1];
    rate[2] = given[2];
    rateAge[0] = 0;
  }

  #integrateForce(): void {
    const { sums, matrix } = this;
    const { force, forceAge } = this.now;
    const { force: forces, worldForce, worldTravel } = sums;
    const given = this.sample.force;
    const seconds = this.sample.seconds[0];
    if (Number.isNaN(given[0])) {
      forceAge[0] += seconds;
    } else {
      sums.forceChanges[0] += (given[0] - force[0]) ** 2 + (given[1] - force[1]) ** 2 + (given[2] - force[2]) ** 2;
      sums.forceCount[0]++;
      force[0] = given[0];
      force[1] = given[1];
      force[2] = given[2];
      forceAge[0] = 0;
    }
    if (forceAge[0] <= HOLD_SECONDS) {
      const angles = this.#angles;
      const fx = force[0] * seconds;
      const fy = force[1] * seconds;
      const fz = force[2] * seconds;
      // The rate has been applied for the whole step, so the sample was taken at the attitude of half a step before.
      const x = fx - (angles[1] * fz - angles[2] * fy) / 2;
      const y = fy - (angles[2] * fx - angles[0] * fz) / 2;
      const z = fz - (angles[0] * fy - angles[1] * fx) / 2;
      sums.forceSeconds[0] += seconds;
      forces[0] += fx;
      forces[1] += fy;
      forces[2] += fz;
      worldForce[0] += matrix[0] * x + matrix[1] * y + matrix[2] * z;
      worldForce[1] += matrix[3] * x + matrix[4] * y + matrix[5] * z;
      worldForce[2] += matrix[6] * x + matrix[7] * y + matrix[8] * z;
    }
    worldTravel[0] += worldForce[0] * seconds;
    worldTravel[1] += worldForce[1] * seconds;
  }

  addField(): void {
    const { sums, sample, matrix } = this;
    if (Number.isNaN(sample.field[0])) return;
    const field = this.#world;
    const rate = this.#vector;
    sums.fieldCount[0]++;
    for (let i = 0; i < 9; i++) sums.fieldRotation[i] += matrix[i];
    rotate(field, matrix, sample.field);
    rotate(rate, matrix, this.fieldOffset);
    for (let axis = 0; axis < 3; axis++) {
      sums.worldField[axis] += field[axis];
      field[axis] -= rate[axis];
    }
    rotate(rate, matrix, this.now.rate);
    for (let axis = 0; axis < 3; axis++) {
      const next = (axis + 1) % 3;
      const last = (axis + 2) % 3;
      sums.fieldSweep[axis] += rate[next] * field[last] - rate[last] * field[next];
    }
  }

  /** Corrects the attitude by a rotation vector in the world's frame. */
  correct(angles: Float64Array): void {
    turn(this.now.attitude, this.now.attitude, angles, true);
    toMatrix(this.matrix, this.now.attitude);
  }
}
